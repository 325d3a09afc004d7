"""The replay: every slot is scored against plans made before it, and only then learnt."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from forecache.backtest.caches.lru import Lru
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
    """At one cache size."""

    results: list[PredictorResult]
    """The predictors, best first."""
    perfect: PredictorResult
    lru: PredictorResult | None
    """None without a complete timeline."""

    @property
    def rows(self) -> list[PredictorResult]:
        return [self.perfect, *self.results, *filter(None, [self.lru])]


@dataclass(frozen=True)
class Backtest:
    demand: Demand
    policy: PlacementRules
    by_size: dict[float, ResultsAtSize]
    """In order of cache size."""

    @property
    def standings(self) -> ResultsAtSize:
        return self.by_size[self.policy.cache_size]

    @property
    def scored_slots(self) -> list[int]:
        return list(self.demand.slots)[WARM_UP_SLOTS:]


def run_backtest(
    demand: Demand,
    predictors: Mapping[str, PredictorSpec],
    policy: PlacementRules,
    *,
    timeline: Timeline | None = None,
    other_sizes: Iterable[float] = (),
    advance: Callable[[int], object] = lambda _: None,
) -> Backtest:
    """Score `predictors`, which are keyed by the names to show. Every content has size 1.

    The same forecasts are also placed in caches of `other_sizes`. `advance` is told of each slot.
    """
    _check_length(demand)
    timeline = timeline if timeline and timeline.complete else None
    planner = Planner(predictors.values(), policy, demand.slot_seconds)
    contests = [
        _ReplayAtSize(planner, replace(policy, cache_size=size), timeline is not None)
        for size in sorted({policy.cache_size, *other_sizes})
    ]
    errors: dict[str, list[float]] = {key: [] for key in planner.specs}
    for index, (slot, counts) in enumerate(demand.slots.items()):
        scored = index >= WARM_UP_SLOTS
        requests = timeline.requests(slot) if timeline else None
        for contest in contests:
            contest.serve(counts, scored)
            if contest.lru and requests is not None:
                contest.lru.serve(requests, scored=scored)
        scores, _ = planner.step(slot, counts)
        for key in scores if scored else ():
            errors[key].append(scores[key].squared_error)
        for contest in contests:
            contest.install_plans()
        advance(1)
    by_size = {
        contest.policy.cache_size: contest.standings(predictors, errors) for contest in contests
    }
    return Backtest(demand, policy, by_size)


def _check_length(demand: Demand) -> None:
    if len(demand.slots) <= WARM_UP_SLOTS:
        raise InputError(
            f"the log is too short to score: its requests fall in {len(demand.slots)} "
            f"slot(s) of {format_duration(demand.slot_seconds)}, and the first {WARM_UP_SLOTS} "
            "only teach. Give a longer log or a shorter --slot"
        )


class _ReplayAtSize:
    """The predictors and the yardsticks at one cache size."""

    def __init__(self, planner: Planner, policy: PlacementRules, with_lru: bool) -> None:
        self.policy = policy
        self.lru = Lru(int(policy.cache_size)) if with_lru else None
        self._planner = planner
        self._placer = Placer(planner.index, policy)
        self._tracks = {key: PlacementScorer(policy) for key in planner.specs}
        self._perfect = PlacementScorer(policy)

    def serve(self, counts: Mapping[str, float], scored: bool) -> None:
        requests = math.fsum(counts.values())
        shares = np.fromiter(counts.values(), float, len(counts)) / requests
        self._perfect.install(Placer(ContentIndex(counts), self.policy).place(shares))
        if scored:
            for track in (self._perfect, *self._tracks.values()):
                track.serve(counts, requests)

    def install_plans(self) -> None:
        planner = self._planner
        for key, track in self._tracks.items():
            if self.policy.cache_size == planner.placer.rules.cache_size:
                track.install(planner.placements[key])
            else:
                track.install(self._placer.place(planner.forecast(key).popularity, track.placement))

    def standings(
        self, predictors: Mapping[str, PredictorSpec], errors: Mapping[str, list[float]]
    ) -> ResultsAtSize:
        results = [
            self._tracks[spec.key].result(name, self._perfect, fmean(errors[spec.key]))
            for name, spec in predictors.items()
        ]
        return ResultsAtSize(
            sorted(results, key=lambda result: -(result.success or 0)),
            self._perfect.result("perfect foresight", self._perfect, 0.0),
            self.lru.result() if self.lru else None,
        )
