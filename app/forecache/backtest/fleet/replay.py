"""One pass over the recording for each kind of cache and each room."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from forecache.backtest.caches import CACHE_KINDS
from forecache.backtest.caches.interface import LOCAL, NEIGHBOUR, ORIGIN, FleetCaches
from forecache.backtest.caches.lru import LoneLruCaches
from forecache.backtest.fleet.plans import PlanMaker
from forecache.backtest.fleet.recording import HOUR, Recording
from forecache.backtest.fleet.results import CacheResult, FleetBacktest
from forecache.backtest.fleet.setup import FleetSetup
from forecache.backtest.replay import WARM_UP_SLOTS, check_demand
from forecache.errors import InputError
from forecache.logs.demand import Demand
from forecache.logs.timeline import Timeline
from forecache.predictors import PredictorSpec

Advance = Callable[[int], object]

CHARTED = ("forecache", "lru", "lru-shared")
"""The kinds that are replayed at other rooms too."""
# The matching room is found to within this factor.
_PRECISION = 1.03


def replay_fleet(
    demand: Demand,
    timeline: Timeline,
    setup: FleetSetup,
    predictor: tuple[str, PredictorSpec],
    other_rooms: Iterable[int] = (),
    advance: Advance = lambda _: None,
) -> FleetBacktest:
    """The timeline must be complete. `advance` is told of each slot of each pass."""
    check_demand(demand, setup.rules)
    with Recording(demand, timeline, setup) as recording:
        recording.record(
            PlanMaker(demand, timeline.contents, predictor[1], setup.rules, place=True), advance
        )
        if not recording.requested[WARM_UP_SLOTS:].any():
            raise InputError(
                f"no content that is requested after the first {WARM_UP_SLOTS} slots has a size, "
                "so there are no bytes to replay. `forecache inspect` shows what was read"
            )
        kinds = {name: kind for name, kind in CACHE_KINDS.items() if kind.applies(recording)}
        by_room = {
            room: {
                name: replay_caches(recording, kind.build(recording, room), advance)
                for name, kind in kinds.items()
                if room == setup.room or name in CHARTED
            }
            for room in sorted({setup.room, *other_rooms})
        }
        caches = by_room[setup.room]
        return FleetBacktest(
            setup,
            len(recording.stations),
            predictor[0],
            recording.has_sizes,
            recording.requests,
            recording.unsized_requests,
            recording.requested[WARM_UP_SLOTS:],
            recording.busiest_hour * HOUR,
            caches,
            by_room,
            _matching_room(recording, caches["forecache"].busy, caches["lru"].busy),
        )


def replay_caches(
    recording: Recording, caches: FleetCaches, advance: Advance = lambda _: None
) -> CacheResult:
    result = CacheResult(np.zeros(len(recording.requested) - WARM_UP_SLOTS))
    hour, done = recording.busiest_hour, 0
    for period in recording:
        sources, filled, copied = caches.serve(period)
        advance(period.slot_index - done)
        done = period.slot_index
        if period.slot_index < WARM_UP_SLOTS:
            continue
        costs = recording.costs[period.contents]
        served = np.bincount(sources, costs, 3).tolist()
        result.by_slot[period.slot_index - WARM_UP_SLOTS] += served[ORIGIN] + filled
        result.hits += int(np.count_nonzero(sources == LOCAL))
        result.local += served[LOCAL]
        result.neighbour += served[NEIGHBOUR]
        result.filled += filled
        result.copied += copied
        result.busy += 0 if period.free else served[ORIGIN] + filled
        result.busiest_hour += float(costs[(sources == ORIGIN) & (period.hours == hour)].sum())
        result.busiest_hour += filled if period.start_hour == hour else 0
    return result


def _matching_room(recording: Recording, target: float, at_own_room: float) -> int | None:
    """By bisection, which takes it that a larger LRU pulls no more."""

    def is_enough(room: int) -> bool:
        return replay_caches(recording, LoneLruCaches(recording, room)).busy <= target

    small, large = recording.setup.room, 2 * recording.setup.room
    if at_own_room <= target:
        return small
    while not is_enough(large):
        if large >= recording.sizes.sum(dtype=float):
            return None
        small, large = large, 4 * large
    while large > max(small * _PRECISION, small + 1):
        middle = max(math.isqrt(small * large), small + 1)
        small, large = (small, middle) if is_enough(middle) else (middle, large)
    return large
