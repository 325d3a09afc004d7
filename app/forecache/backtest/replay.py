"""The replay: every slot is scored against plans made before it, and only then learnt."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from forecache.backtest.caches.lru import replay_lru
from forecache.backtest.results import PlacementScorer, PredictorResult
from forecache.errors import InputError
from forecache.logs.demand import Demand
from forecache.logs.inference.times import format_duration
from forecache.logs.timeline import Timeline
from forecache.planning import ContentIndex, PlacementRules, Placer, Planner
from forecache.predictors import PredictorSpec

WARM_UP_SLOTS = 10
"""The first slots with requests only teach."""


@dataclass(frozen=True)
class ResultsAtSize:
    """The predictors, best first, and their two yardsticks, at one cache size."""

    predictors: list[PredictorResult]
    perfect: PredictorResult
    lru: PredictorResult | None
    """None without a complete timeline."""

    @property
    def rows(self) -> list[PredictorResult]:
        return [self.perfect, *self.predictors, *filter(None, [self.lru])]


@dataclass(frozen=True)
class Backtest:
    """A finished replay: what was replayed, and its results in order of cache size."""

    demand: Demand
    rules: PlacementRules
    by_size: dict[float, ResultsAtSize]

    @property
    def results(self) -> ResultsAtSize:
        return self.by_size[self.rules.cache_size]

    @property
    def scored_slots(self) -> list[int]:
        return list(self.demand.slots)[WARM_UP_SLOTS:]


def run_backtest(
    demand: Demand,
    predictors: Mapping[str, PredictorSpec],
    rules: PlacementRules,
    *,
    timeline: Timeline | None = None,
    other_sizes: Iterable[float] = (),
    advance: Callable[[int], object] = lambda _: None,
) -> Backtest:
    """Score `predictors`, which are keyed by the names to show. Every content has size 1.

    The same forecasts are also placed in caches of `other_sizes`. `advance` is told of each slot.
    """
    _check_length(demand)
    planner = Planner(predictors.values(), rules, demand.slot_seconds)
    sizes = sorted({rules.cache_size, *other_sizes})
    replays = [_ReplayAtSize(planner, replace(rules, cache_size=size)) for size in sizes]
    errors: dict[str, list[float]] = {key: [] for key in planner.specs}
    for index, (slot, counts) in enumerate(demand.slots.items()):
        scored = index >= WARM_UP_SLOTS
        for replay in replays:
            replay.serve(counts, scored)
        scores, _ = planner.step(slot, counts)
        for key in scores if scored else ():
            errors[key].append(scores[key].squared_error)
        for replay in replays:
            replay.install_plans()
        advance(1)
    by_size = {}
    for size, replay in zip(sizes, replays, strict=True):
        lru = None
        if timeline and timeline.complete:
            lru = replay_lru(timeline, list(demand.slots), WARM_UP_SLOTS, int(size))
        by_size[size] = ResultsAtSize(*replay.results(predictors, errors), lru)
    return Backtest(demand, rules, by_size)


def _check_length(demand: Demand) -> None:
    if len(demand.slots) <= WARM_UP_SLOTS:
        raise InputError(
            f"the log is too short to score: its requests fall in {len(demand.slots)} "
            f"slot(s) of {format_duration(demand.slot_seconds)}, and the first {WARM_UP_SLOTS} "
            "only teach. Give a longer log or a shorter --slot"
        )


class _ReplayAtSize:
    """The predictors and perfect foresight at one cache size."""

    def __init__(self, planner: Planner, rules: PlacementRules) -> None:
        self.rules = rules
        self._planner = planner
        self._placer = Placer(planner.index, rules)
        self._scorers = {key: PlacementScorer(rules) for key in planner.specs}
        self._perfect = PlacementScorer(rules)

    def serve(self, counts: Mapping[str, float], scored: bool) -> None:
        requests = math.fsum(counts.values())
        shares = np.fromiter(counts.values(), float, len(counts)) / requests
        self._perfect.install(Placer(ContentIndex(counts), self.rules).place(shares))
        if scored:
            for scorer in (self._perfect, *self._scorers.values()):
                scorer.serve(counts, requests)

    def install_plans(self) -> None:
        planner = self._planner
        for key, scorer in self._scorers.items():
            if self.rules.cache_size == planner.placer.rules.cache_size:
                scorer.install(planner.placements[key])
            else:
                scorer.install(
                    self._placer.place(planner.forecast(key).popularity, scorer.placement)
                )

    def results(
        self, predictors: Mapping[str, PredictorSpec], errors: Mapping[str, list[float]]
    ) -> tuple[list[PredictorResult], PredictorResult]:
        results = [
            self._scorers[spec.key].result(name, self._perfect, fmean(errors[spec.key]))
            for name, spec in predictors.items()
        ]
        results.sort(key=lambda result: -(result.success or 0))
        return results, self._perfect.result("perfect foresight", self._perfect, 0.0)
