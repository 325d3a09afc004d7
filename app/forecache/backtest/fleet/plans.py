"""The service's part in a replay: after each slot, a plan."""

from dataclasses import dataclass

import numpy as np

from forecache.arrays import Floats, Indices, Mask
from forecache.backtest.replay import reported_sizes
from forecache.logs.demand import Demand
from forecache.planning import ContentIndex, ContentPlacement, PlacementRules, Planner
from forecache.predictors import PredictorSpec
from forecache.steering.forecast import MOST_ITEMS


@dataclass(frozen=True)
class FleetPlan:
    """What stations can fetch: the top of the forecast, most popular first, and the placement.

    Contents are given by their rank among the log's ids.
    """

    contents: Indices
    popularity: Floats
    repeated: Mask
    placement: ContentPlacement | None
    placed: Indices
    """The placement's contents, and then its spares."""


class PlanMaker:
    """Steps one predictor as a tenant would. It places the forecasts only if told to."""

    def __init__(
        self,
        demand: Demand,
        ids: list[str],
        spec: PredictorSpec,
        rules: PlacementRules,
        place: bool,
    ) -> None:
        self._demand, self._key, self._place = demand, spec.key, place
        self._planner = Planner([spec], rules, demand.slot_seconds)
        self._ids = ContentIndex(ids)
        self._ranks: Indices = np.empty(0, np.intp)
        self._placement: ContentPlacement | None = None

    def close(self, slot: int) -> FleetPlan:
        planner, counts = self._planner, self._demand.slots[slot]
        planner.learn(slot, counts, reported_sizes(self._demand, slot, planner.placer.rules))
        # Until the index is full, contents only join its end.
        known = self._ranks[: 0 if len(planner.index) >= planner.max_contents else None]
        joined = self._ids.positions(planner.index.contents[len(known) :].tolist())
        self._ranks = np.concatenate([known, joined])
        popularity, placed = planner.forecast(self._key).popularity, []
        if self._place:
            self._placement = placement = planner.placer.place(popularity, self._placement)
            placed = placement.contents + (placement.spares.contents if placement.spares else [])
        top = _most_popular(popularity, self._ranks)
        return FleetPlan(
            self._ranks[top],
            popularity[top],
            planner.repeated[top],
            self._placement,
            self._ids.positions(placed),
        )


def _most_popular(popularity: Floats, ranks: Indices) -> Indices:
    """In the service's order: falling, and then by id."""
    count = min(len(popularity), MOST_ITEMS)
    top = np.flatnonzero(popularity >= np.partition(popularity, -count)[-count])
    return top[np.lexsort((ranks[top], -popularity[top]))[:count]]
