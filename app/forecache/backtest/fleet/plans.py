"""What the service would give the stations after each slot."""

from dataclasses import dataclass

import numpy as np

from forecache.arrays import Floats, Indices, Mask
from forecache.planning import ContentIndex, ContentPlacement, Planner, SlotDelta
from forecache.steering.forecast import MOST_ITEMS


@dataclass(frozen=True)
class RegionPlan:
    """The top of a region's forecast, most popular first, and its placement.

    Contents are given by their rank among the log's ids.
    """

    contents: Indices
    popularity: Floats
    repeated: Mask
    placement: ContentPlacement
    placed: Indices
    """The placement's contents, and then its spares."""


class PlanReader:
    """Reads the plans of a planner's first predictor. The region "" follows the whole fleet."""

    def __init__(self, ids: list[str], regions: list[str]) -> None:
        self._ids, self._regions = ContentIndex(ids), regions
        self._ranks: Indices = np.empty(0, np.intp)
        self._placements: dict[str, ContentPlacement] = {}

    def read(self, planner: Planner, delta: SlotDelta | None) -> list[RegionPlan]:
        """One for each region. Call it after every step, with what that changed."""
        if delta:
            ranks = np.concatenate([self._ranks, self._ids.positions(delta.added)])
            self._ranks = np.delete(ranks, delta.dropped)
        return [self._plan(planner, region) for region in self._regions]

    def _plan(self, planner: Planner, region: str) -> RegionPlan:
        popularity = planner.deciding_forecast()
        placement = planner.placements[next(iter(planner.specs))]
        if region:
            popularity = planner.regions.forecast(region).at(np.arange(len(popularity)), popularity)
            placement = planner.placer.place(popularity, self._placements.get(region))
            self._placements[region] = placement
        top = _most_popular(popularity, self._ranks)
        spares = placement.spares.contents if placement.spares else []
        placed = self._ids.positions(placement.contents + spares)
        return RegionPlan(
            self._ranks[top], popularity[top], planner.repeated[top], placement, placed
        )


def _most_popular(popularity: Floats, ranks: Indices) -> Indices:
    """In the service's order: falling, and then by id."""
    count = min(len(popularity), MOST_ITEMS)
    top = np.flatnonzero(popularity >= np.partition(popularity, -count)[-count])
    return top[np.lexsort((ranks[top], -popularity[top]))[:count]]
