"""A tenant's predictors, stepped together from slot to slot."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from forecache.arrays import Floats, Indices, NamedArrays
from forecache.planning.content_index import ContentIndex, id_array
from forecache.planning.placer import ContentPlacement, PlacementRules, Placer
from forecache.planning.scores import Score, SlotScorer
from forecache.predictors import PredictorSpec
from forecache.predictors.interface import PopularityForecast, Predictor, PredictorContext

DEFAULT_MAX_CONTENTS = 1_000_000

# A content's heat is its highest share so far, halved for every 32 slots since. A peak, unlike a
# sum, lets a newcomer displace a content that has long been only mildly popular.
_COOLING = 0.5 ** (1 / 32)
# Heat 0 is reserved for "never requested".
_LEAST_HEAT = 1e-300


@dataclass(frozen=True)
class SlotDelta:
    """All that one slot changed, by position, so that `Planner.replay` can repeat it exactly."""

    slot: int
    added: list[str]
    """Contents that joined the end of the index, before learning."""
    positions: Indices
    counts: Floats
    dropped: Indices
    """Positions that were forgotten, after learning."""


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
    ) -> None:
        self.specs = {spec.key: spec for spec in predictors}
        self.max_contents = max_contents
        self.index = ContentIndex() if index is None else index
        self.placer = Placer(self.index, rules)
        self.placements: dict[str, ContentPlacement] = {}
        self._context = PredictorContext(slot_seconds, self.placer.best_success)
        self._heat = np.zeros(len(self.index))
        self._trained: dict[str, Predictor] = {}
        self._forecasts: dict[str, PopularityForecast] = {}

    def step(
        self,
        slot: int,
        counts: Mapping[str, float],
        late: Mapping[str, float] | None = None,
        *,
        fixed_contents: bool = False,
    ) -> tuple[dict[str, Score], SlotDelta | None]:
        """Score the standing forecasts on a slot, learn it, then forecast and place the next.

        Counts are positive. `late` ones belong to earlier slots: they are learnt, not scored.
        A slot without requests changes nothing. With `fixed_contents`, no content joins or leaves.
        """
        values, positions = self._locate(counts)
        scores = self._score(counts, values, positions) if counts else {}
        if late:
            merged = Counter(counts)
            merged.update(late)
            counts = merged
            values, positions = self._locate(counts)
        delta = self._take_in(slot, counts, values, positions, fixed_contents)
        if delta:
            self.place()
        return scores, delta

    def learn(self, slot: int, counts: Mapping[str, float]) -> None:
        """Learn a slot as `step` does, without the cost of scoring and placing."""
        self._take_in(slot, counts, *self._locate(counts), fixed_contents=False)

    def replay(self, delta: SlotDelta) -> None:
        self._learn(delta.slot, delta.added, delta.positions, delta.counts)
        self._forget(delta.dropped)

    def forecast(self, key: str) -> PopularityForecast:
        if key not in self._forecasts:
            self._forecasts[key] = self._trained[key].forecast()
        return self._forecasts[key]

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
        threshold = np.partition(self._heat, excess - 1)[excess - 1]
        cold = self._heat < threshold
        cold[np.flatnonzero(self._heat == threshold)[: excess - np.count_nonzero(cold)]] = True
        dropped = np.flatnonzero(cold)
        self._forget(dropped)
        return dropped

    def state(self) -> NamedArrays:
        """What was learnt about the index: `heat`, and `KEY/NAME` for each predictor's arrays."""
        return {"heat": self._heat} | {
            f"{key}/{name}": array
            for key, predictor in self._trained.items()
            for name, array in self.specs[key].save(predictor).items()
        }

    def restore(self, state: NamedArrays) -> None:
        """Take over `state`, made on an equal index. Predictors that it lacks stay untrained."""
        self._heat = state["heat"]
        self._trained, self._forecasts = {}, {}
        for key, spec in self.specs.items():
            prefix = f"{key}/"
            own = {n.removeprefix(prefix): a for n, a in state.items() if n.startswith(prefix)}
            if own:
                self._trained[key] = spec.load(own, len(self.index), self._context)

    def _locate(self, counts: Mapping[str, float]) -> tuple[Floats, Indices]:
        return np.fromiter(counts.values(), float, len(counts)), self.index.positions(counts)

    def _score(
        self, counts: Mapping[str, float], values: Floats, positions: Indices
    ) -> dict[str, Score]:
        if not self.placements:
            return {}
        seen = np.where(self._heat[positions] > 0, positions, -1)
        outcome = SlotScorer(counts, values, seen, self.placer.rules)
        return {
            key: outcome.score(self.forecast(key), placement)
            for key, placement in self.placements.items()
        }

    def _take_in(
        self,
        slot: int,
        counts: Mapping[str, float],
        values: Floats,
        positions: Indices,
        fixed_contents: bool,
    ) -> SlotDelta | None:
        new = np.flatnonzero(positions < 0)
        added: list[str] = []
        if fixed_contents:
            values, positions = np.delete(values, new), np.delete(positions, new)
        elif len(new):
            # Newcomers join in order of id, so that the order of a report's keys changes nothing.
            newcomers = id_array(counts)[new].tolist()
            order = sorted(range(len(new)), key=newcomers.__getitem__)
            added = [newcomers[index] for index in order]
            positions[new[order]] = np.arange(len(self.index), len(self.index) + len(new))
        if not len(values):
            return None
        self._learn(slot, added, positions, values)
        dropped = np.empty(0, np.intp) if fixed_contents else self.forget_coldest()
        return SlotDelta(slot, added, positions, values, dropped)

    def _learn(self, slot: int, added: list[str], positions: Indices, values: Floats) -> None:
        if added:
            self.placer.extend(added)
        counts = np.zeros(len(self.index))
        counts[positions] = values
        heat = np.zeros(len(counts))
        cooled = heat[: len(self._heat)]
        np.maximum(self._heat * _COOLING, _LEAST_HEAT, out=cooled, where=self._heat > 0)
        shares = np.maximum(values / counts.sum(), _LEAST_HEAT)
        heat[positions] = np.maximum(heat[positions], shares)
        self._heat, self._forecasts = heat, {}
        for key, spec in self.specs.items():
            if key not in self._trained:
                self._trained[key] = spec.build(self._context)
            self._trained[key].learn(counts, slot)

    def _forget(self, dropped: Indices) -> None:
        if not len(dropped):
            return
        kept = np.delete(np.arange(len(self.index)), dropped)
        self.placer.drop(dropped)
        self._heat, self._forecasts = self._heat[kept], {}
        for predictor in self._trained.values():
            predictor.keep(kept)
