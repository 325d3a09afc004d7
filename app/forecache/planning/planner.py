"""A tenant's predictors, stepped together from slot to slot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from forecache.arrays import Floats, Indices, Mask, NamedArrays, spread
from forecache.planning.content_index import ContentIndex
from forecache.planning.placer import Placer
from forecache.planning.regions import NO_REGIONS, RegionCounts, RegionDelta, Regions
from forecache.planning.revisions import Backlog, LateDelta, Revision
from forecache.planning.rules import ContentPlacement, PlacementRules
from forecache.planning.scores import Score, SlotScorer
from forecache.planning.size_tables import LearntSizes, SizeDelta, SizeTable
from forecache.planning.slot_counts import AnyCounts, SlotCounts
from forecache.predictors import PredictorSpec
from forecache.predictors.interface import PopularityForecast, Predictor, PredictorContext

DEFAULT_MAX_CONTENTS = 1_000_000

# A content's heat is its highest share so far, halved for every 32 slots since. A peak, unlike a
# sum, lets a newcomer displace a content that has long been only mildly popular.
_COOLING = 0.5 ** (1 / 32)
# Heat 0 is reserved for "never requested".
_LEAST_HEAT = 1e-300
# A delta keeps revisions up to this many counts in all.
_MOST_REVISED = 1_000_000


@dataclass(frozen=True)
class SlotDelta:
    """All that one slot changed, by position, so that `Planner.replay` can repeat it exactly."""

    slot: int
    added: list[str]
    """Contents that joined the end of the index, before learning."""
    positions: Indices
    counts: Floats
    """With the late ones, if there are any."""
    dropped: Indices
    """Positions that were forgotten, after learning."""
    sizes: SizeDelta | None = None
    regions: Mapping[str, RegionDelta] = field(default_factory=dict)
    late: LateDelta | None = None

    @property
    def can_be_replayed(self) -> bool:
        return self.late is None or self.late.revisions is not None


@lru_cache(maxsize=256)
def bytes_per_content(spec: PredictorSpec, slot_seconds: int) -> int:
    """How much a predictor's state grows with each content, found by trying two large catalogs."""

    def state_bytes(contents: int) -> int:
        predictor = spec.build(PredictorContext(slot_seconds, best_success=lambda _: 1.0))
        predictor.learn(np.ones(contents), 0)
        return sum(array.nbytes for array in predictor.state().values())

    return (state_bytes(11_000) - state_bytes(10_000)) // 1000


class Planner:
    """Holds predictors, forecasts and placements, each under its `PredictorSpec.key`."""

    def __init__(
        self,
        predictors: Iterable[PredictorSpec],
        rules: PlacementRules,
        slot_seconds: int,
        max_contents: int = DEFAULT_MAX_CONTENTS,
        index: ContentIndex | None = None,
        sizes: LearntSizes | None = None,
    ) -> None:
        self.specs = {spec.key: spec for spec in predictors}
        self.max_contents = max_contents
        self.index = ContentIndex() if index is None else index
        self.placer = Placer(self.index, rules, sizes)
        self.sizes = self.placer.reported
        self.placements: dict[str, ContentPlacement] = {}
        self._context = PredictorContext(slot_seconds, self.placer.best_success)
        self.regions = Regions(self._context)
        self._heat = np.zeros(len(self.index))
        self._requests = np.zeros(len(self.index), np.uint8)  # 2 stands for any more than one.
        self._trained: dict[str, Predictor] = {}
        self._forecasts: dict[str, PopularityForecast] = {}

    def step(
        self,
        slot: int,
        counts: AnyCounts,
        late: Backlog | None = None,
        sizes: SizeTable | None = None,
        by_region: RegionCounts = NO_REGIONS,
        *,
        fixed_contents: bool = False,
    ) -> tuple[dict[str, Score], SlotDelta | None]:
        """Score the standing forecasts on a slot, learn it, then forecast and place the next.

        Counts are positive. `late` ones are learnt in their own slots, and are not scored.
        A slot without requests teaches only its sizes. With `fixed_contents`, no content joins or
        leaves. `by_region` is the regions' part of `counts`.
        """
        standing = {key: self.forecast(key) for key in self.placements} if counts else {}
        counts = SlotCounts.of(counts)
        merged = counts.plus(late.counts) if late else counts
        # Sizes come in first: perfect foresight knows those of the slot's newcomers.
        delta = self._take_in(slot, merged, sizes, by_region, fixed_contents)
        scores = self._score(counts, delta.positions[: len(counts)], standing)
        if late:
            delta = replace(delta, late=LateDelta(counts.values, self._catch_up(delta, late)))
        delta = self._finish(delta, fixed_contents)
        if self.changes_plan(delta):
            self.place()
        return scores, (delta if len(delta.counts) or delta.sizes else None)

    def learn(
        self,
        slot: int,
        counts: AnyCounts,
        sizes: SizeTable | None = None,
        by_region: RegionCounts = NO_REGIONS,
    ) -> SlotDelta:
        """Learn a slot as `step` does, without the cost of scoring and placing."""
        delta = self._take_in(slot, SlotCounts.of(counts), sizes, by_region, fixed_contents=False)
        return self._finish(delta, fixed_contents=False)

    def replay(self, delta: SlotDelta) -> None:
        if delta.added:
            self.placer.extend(delta.added)
        if delta.sizes:
            self.sizes.replay(delta.sizes)
        for revision in (delta.late and delta.late.revisions) or ():
            self._revise(delta, revision)
        self._learn(delta)
        self._forget(delta.dropped)

    def changes_plan(self, delta: SlotDelta) -> bool:
        resized = delta.sizes is not None and self.placer.rules.unit == "bytes"
        return len(delta.counts) > 0 or (resized and bool(self._trained))

    @property
    def repeated(self) -> Mask:
        """By position: whether a content has had more than one request in all."""
        return self._requests > 1

    def forecast(self, key: str) -> PopularityForecast:
        if key not in self._forecasts:
            self._forecasts[key] = self._trained[key].forecast()
        return self._forecasts[key]

    def deciding_forecast(self) -> Floats:
        """The first predictor's popularity, which regions are blended with."""
        return self.forecast(next(iter(self.specs))).popularity

    def place(self) -> None:
        """Place every trained predictor's forecast, moving on from its last placement."""
        self.placements = {
            key: self.placer.place(self.forecast(key).popularity, self.placements.get(key))
            for key in self._trained
        }

    def set_rules(self, rules: PlacementRules) -> None:
        self.placer.rules = rules
        self._forecasts = {}  # The asp model forecasts from successes, which the rules set.

    def forget_coldest(self) -> Indices:
        """Come down to `max_contents`, and return the positions that were dropped."""
        excess = len(self.index) - self.max_contents
        if excess <= 0:
            return np.empty(0, np.intp)
        heat, rules = self._heat, self.placer.rules
        if rules.unit == "bytes" and rules.catalog.pinned:  # A forgotten pin would lose its size.
            heat, pins = heat.copy(), self.index.positions(rules.catalog.pinned)
            heat[pins[pins >= 0]] = np.inf
        threshold = np.partition(heat, excess - 1)[excess - 1]
        cold = heat < threshold
        cold[np.flatnonzero(heat == threshold)[: excess - np.count_nonzero(cold)]] = True
        dropped = np.flatnonzero(cold)
        self._forget(dropped)
        return dropped

    def state(self) -> NamedArrays:
        """What was learnt about the index: its own arrays, regions', and predictors' `KEY/NAME`."""
        state: NamedArrays = {"heat": self._heat, "requests": self._requests}
        state |= self.regions.state()
        for key, predictor in self._trained.items():
            saved = self.specs[key].save(predictor)
            state |= {f"{key}/{name}": array for name, array in saved.items()}
        return state

    def restore(self, state: NamedArrays) -> None:
        """Take over `state`, made on an equal index. Predictors that it lacks stay untrained."""
        self._heat = state["heat"]
        self._requests = state.get("requests", (self._heat > 0).astype(np.uint8))  # 0.1.0 had none.
        self._trained, self._forecasts = {}, {}
        self.regions.restore(state)
        for key, spec in self.specs.items():
            prefix = f"{key}/"
            own = {n.removeprefix(prefix): a for n, a in state.items() if n.startswith(prefix)}
            if own:
                self._trained[key] = spec.load(own, len(self.index), self._context)

    def _score(
        self, counts: SlotCounts, positions: Indices, forecasts: dict[str, PopularityForecast]
    ) -> dict[str, Score]:
        if not forecasts:
            return {}
        seen = (positions >= 0) & (positions < len(self._heat))
        seen[seen] = self._heat[positions[seen]] > 0
        outcome = SlotScorer(counts, positions, seen, self.placer)
        return {key: outcome.score(each, self.placements[key]) for key, each in forecasts.items()}

    def _take_in(
        self,
        slot: int,
        counts: SlotCounts,
        sizes: SizeTable | None,
        by_region: RegionCounts,
        fixed_contents: bool,
    ) -> SlotDelta:
        """Add the newcomers, learn the sizes, and score the regions' standing forecasts.

        With `fixed_contents` the newcomers stay out, and have the position -1.
        """
        is_trained = next(iter(self.specs), None) in self._trained
        fleet = self.deciding_forecast() if by_region and is_trained else None
        positions, added = self.index.positions(counts.contents), []
        if not fixed_contents and len(new := np.flatnonzero(positions < 0)):
            # Newcomers join in order of id, so that the order of a report's keys changes nothing.
            newcomers = counts.where(positions < 0).contents
            order = sorted(range(len(new)), key=newcomers.__getitem__)
            added = [newcomers[index] for index in order]
            positions[new[order]] = np.arange(len(self.index), len(self.index) + len(new))
            self.placer.extend(added)
        resized = None
        if sizes is not None and len(sizes.index):
            # Usually the sizes are of the counted contents, which need not be looked up again.
            alike = len(sizes.index) == len(counts) and sizes.index[:].tolist() == counts.contents
            resized = self.sizes.learn(sizes, positions if alike else None)
        regions, dropped = self.regions.assess(by_region, self.placer, fleet), np.empty(0, np.intp)
        return SlotDelta(slot, added, positions, counts.values, dropped, resized, regions)

    def _finish(self, delta: SlotDelta, fixed_contents: bool) -> SlotDelta:
        """Learn the counts that were taken in, and forget the coldest contents."""
        if fixed_contents:
            inside = delta.positions >= 0
            delta = replace(delta, positions=delta.positions[inside], counts=delta.counts[inside])
        self._learn(delta)
        return delta if fixed_contents else replace(delta, dropped=self.forget_coldest())

    def _learn(self, delta: SlotDelta) -> None:
        slot, positions, values = delta.slot, delta.positions, delta.counts
        if self.changes_plan(delta):
            self._forecasts = {}
        if not len(values):
            return
        self._requests = np.pad(self._requests, (0, len(delta.added)))
        self._requests[positions] = np.minimum(self._requests[positions] + np.ceil(values), 2)
        if delta.late:
            positions, values = positions[: len(delta.late.on_time)], delta.late.on_time
        if len(values):
            self._learn_newest(slot, positions, values)
        if self.specs:
            self.regions.learn(slot, delta.regions)

    def _learn_newest(self, slot: int, positions: Indices, values: Floats) -> None:
        counts, heat = spread(positions, values, len(self.index)), np.zeros(len(self.index))
        cooled = heat[: len(self._heat)]
        np.maximum(self._heat * _COOLING, _LEAST_HEAT, out=cooled, where=self._heat > 0)
        self._heat = heat
        self._warm(positions, values / counts.sum())
        for key, spec in self.specs.items():
            if key not in self._trained:
                self._trained[key] = spec.build(self._context)
            self._trained[key].learn(counts, slot)

    def _warm(self, positions: Indices, shares: Floats) -> None:
        self._heat[positions] = np.maximum(self._heat[positions], np.maximum(shares, _LEAST_HEAT))

    def _catch_up(self, delta: SlotDelta, late: Backlog) -> list[Revision] | None:
        """Revise the past. Returns the revisions, unless they are too large to keep."""
        kept, size = [], 0
        for past in late.slots:
            self._revise(delta, revision := Revision.of(past, self.index))
            if (size := size + len(revision.positions)) <= _MOST_REVISED:
                kept.append(revision)
        return kept if size <= _MOST_REVISED else None

    def _revise(self, delta: SlotDelta, revision: Revision) -> None:
        slot, age, positions, before, after, region = revision
        if not after.any():  # All its contents have been forgotten.
            return
        if region is not None:
            if self.specs and region in delta.regions:
                self.regions.revise(region, revision, len(delta.regions))
        elif age is None or not self._trained:
            self._learn_newest(slot, positions, after)
        else:
            contents = len(self.index)
            self._heat = np.pad(self._heat, (0, contents - len(self._heat)))
            self._warm(positions, _COOLING**age * after / after.sum())
            # If all that the slot held has been forgotten, there is nothing to replace.
            before = spread(positions, before if before.any() else after, contents)
            after = spread(positions, after, contents)
            for predictor in self._trained.values():
                predictor.revise(before, after, age)

    def _forget(self, dropped: Indices) -> None:
        if not len(dropped):
            return
        kept = np.delete(np.arange(len(self.index)), dropped)
        self.placer.drop(dropped)
        self.regions.drop(dropped)
        self._heat, self._requests, self._forecasts = self._heat[kept], self._requests[kept], {}
        for predictor in self._trained.values():
            predictor.keep(kept)
