"""Each region's own forecast, and the weight with which it is blended into the fleet's.

A region runs `auto` on just the contents that it has requested. In every slot, each of a few
weights is scored by the success that its blend's placement would have had, and the region uses
the weight with the best recent score. Likelihood would be simpler, but it trusts the fleet for
the sake of the long tail, which no cache holds.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from forecache.arrays import Floats, Indices, NamedArrays, spread
from forecache.planning.placer import Placer
from forecache.planning.revisions import Revision
from forecache.planning.shortlists import LIKE_THE_FLEET, RegionForecast, Shortlists
from forecache.predictors import Predictor, PredictorContext, predictor_spec

RegionCounts = Mapping[str, Mapping[str, float]]
"""Every region, with its requests in one slot. A region that is left out is forgotten."""
NO_REGIONS: RegionCounts = MappingProxyType({})

MAX_REGIONS = 500
MAX_REGION_CONTENTS = 4_000_000
"""Each of a tenant's regions may keep an equal part of these, and forgets its least popular."""

# Stored scores follow this order. Ties go to the first, and neither forecast is ever shut out.
_WEIGHTS = np.array([0.5, 0.7, 0.3, 0.85, 0.15, 0.95, 0.05, 0.999, 0.001])
_RETENTION = 0.95
# Likelihood decides between weights whose placements do equally well, as when everything fits.
_LIKELIHOOD = 0.01
_OWN = predictor_spec("auto")
_PREFIX = "regions/"


class RegionDelta(NamedTuple):
    """One region's slot: its counts by ascending position in the index, and each weight's score."""

    positions: Indices
    counts: Floats
    scores: Floats


class _Region:
    def __init__(self, predictor: Predictor, positions: Indices, scores: Floats) -> None:
        self.predictor, self.positions, self.scores = predictor, positions, scores
        self._forecast: RegionForecast | None = None

    def forecast(self) -> RegionForecast:
        if self._forecast is None:
            order, weight = np.argsort(self.positions), float(_WEIGHTS[self.scores.argmax()])
            shares = self.predictor.forecast().popularity
            self._forecast = RegionForecast(weight, self.positions[order], shares[order])
        return self._forecast

    def learn(self, slot: int, delta: RegionDelta, limit: int) -> None:
        self.predictor.learn(self._own(delta.positions, delta.counts), slot)
        self.scores = _RETENTION * self.scores + delta.scores
        self._trim(limit)

    def revise(self, revision: Revision, limit: int) -> None:
        """The fleet's count of later slots stands in for the region's own."""
        slot, age, positions, before, after, _ = revision
        is_newest = not len(self.positions) or slot > self.predictor.state()["last_slot"][0]
        after = self._own(positions, after)
        if is_newest:
            self.predictor.learn(after, slot)
        else:
            self.predictor.revise(self._own(positions, before), after, age or 0)
        self._trim(limit)

    def _own(self, positions: Indices, counts: Floats) -> Floats:
        """The counts in the region's own order, which takes in the contents that it lacks."""
        self.positions = np.append(self.positions, np.setdiff1d(positions, self.positions))
        order = np.argsort(self.positions)
        own = order[np.searchsorted(self.positions, positions, sorter=order)]
        return spread(own, counts, len(order))

    def _trim(self, limit: int) -> None:
        self._forecast = None
        if len(self.positions) > limit:
            ranked = np.argsort(-self.predictor.forecast().popularity, kind="stable")
            self.keep(np.sort(ranked[:limit]))

    def keep(self, own: Indices) -> None:
        self.predictor.keep(own)
        self.positions, self._forecast = self.positions[own], None


class Regions:
    """What a tenant's regions have learnt, by position in the tenant's index."""

    def __init__(self, context: PredictorContext) -> None:
        self._context = context
        self._regions: dict[str, _Region] = {}

    def forecast(self, name: str | None) -> RegionForecast:
        """A region that has had no requests is like the fleet."""
        return self._regions[name].forecast() if name in self._regions else LIKE_THE_FLEET

    def assess(
        self, by_region: RegionCounts, placer: Placer, fleet: Floats | None
    ) -> dict[str, RegionDelta]:
        """Score the weights on a slot whose newcomers are in the index, but not yet in `fleet`."""
        shortlists, deltas = None, {}
        if fleet is not None and by_region:
            fleet = np.pad(fleet, (0, len(placer.index) - len(fleet)))
            shortlists = Shortlists(placer, fleet, placer.rules.cache_size)
        for name in sorted(by_region):
            positions = placer.index.positions(by_region[name])
            order = np.argsort(positions)[np.count_nonzero(positions < 0) :]
            counts = np.fromiter(by_region[name].values(), float, len(positions))[order]
            scores = np.zeros(len(_WEIGHTS))
            if shortlists and len(counts) and name in self._regions:
                scores = _scores(shortlists, self.forecast(name), positions[order], counts)
            deltas[name] = RegionDelta(positions[order], counts, scores)
        return deltas

    def learn(self, slot: int, deltas: Mapping[str, RegionDelta]) -> None:
        self._regions = {name: each for name, each in self._regions.items() if name in deltas}
        for name, delta in deltas.items():
            if len(delta.counts):
                self._region(name).learn(slot, delta, MAX_REGION_CONTENTS // len(deltas))

    def revise(self, name: str, revision: Revision, regions: int) -> None:
        self._region(name).revise(revision, MAX_REGION_CONTENTS // regions)

    def _region(self, name: str) -> _Region:
        if name not in self._regions:
            predictor, scores = _OWN.build(self._context), np.zeros(len(_WEIGHTS))
            self._regions[name] = _Region(predictor, np.empty(0, np.intp), scores)
        return self._regions[name]

    def drop(self, dropped: Indices) -> None:
        """Follow the index, which has lost these positions, given in ascending order."""
        for name, region in list(self._regions.items()):
            kept = np.flatnonzero(~np.isin(region.positions, dropped))
            if len(kept):
                region.keep(kept)
                region.positions = region.positions - np.searchsorted(dropped, region.positions)
            else:
                del self._regions[name]

    def state(self) -> NamedArrays:
        state: NamedArrays = {}
        for name, region in self._regions.items():
            own = _OWN.save(region.predictor)
            own |= {"positions": region.positions, "scores": region.scores}
            state |= {f"{_PREFIX}{quote(name, safe='')}/{key}": each for key, each in own.items()}
        return state

    def restore(self, state: NamedArrays) -> None:
        saved: dict[str, NamedArrays] = {}
        for key, array in state.items():
            if key.startswith(_PREFIX):
                _, name, field = key.split("/")
                saved.setdefault(unquote(name), {})[field] = array
        self._regions = {}
        for name, own in saved.items():
            positions, scores = own.pop("positions"), own.pop("scores")
            predictor = _OWN.load(own, len(positions), self._context)
            self._regions[name] = _Region(predictor, positions, scores)


def _scores(
    shortlists: Shortlists, region: RegionForecast, positions: Indices, counts: Floats
) -> Floats:
    rules, candidates = shortlists.placer.rules, shortlists.candidates(region)
    observed = RegionForecast(1.0, positions, counts / counts.sum())
    demand = shortlists.demand(observed, candidates)
    asked = np.flatnonzero(demand)
    own, fleet = region.own_at(candidates), shortlists.fleet[candidates]
    own_asked, fleet_asked = region.own_at(positions), shortlists.fleet[positions]
    scores = np.zeros(len(_WEIGHTS))
    for number, weight in enumerate(_WEIGHTS.tolist()):
        blend = (1 - weight) * fleet + weight * own
        probability = shortlists.probability(candidates, blend, rules.cache_size)
        # What neither forecast expected gets the same floor under every weight.
        expected = np.maximum((1 - weight) * fleet_asked + weight * own_asked, 1e-300)
        likelihood = observed.shares @ np.log(expected)
        scores[number] = demand[asked] @ rules.curve(probability[asked]) + _LIKELIHOOD * likelihood
    return np.asarray(scores - scores[0])
