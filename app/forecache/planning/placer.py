"""The optimal placement in terms of content ids, under a tenant's catalog and settings."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from forecache.arrays import Floats, Indices, Mask, spread
from forecache.placement import optimal_placement
from forecache.placement.spares import spare_contents
from forecache.planning.content_index import ContentIndex, id_array
from forecache.planning.rules import ContentPlacement, Held, PlacementRules, Spares
from forecache.planning.size_tables import LearntSizes

# Under `max_loss`, a spare gives way only to one that is worth twice as much.
_NEW_SPARE_WORTH = 0.5


class _Solution(NamedTuple):
    """Each array covers the index and then the `outsiders`: pinned or held, but not in it."""

    outsiders: list[str]
    popularity: Floats
    probability: Floats
    sizes: Floats | None
    pinned: Mask | None
    excluded: Mask | None


class Placer:
    """Places popularities that are given by position in its index."""

    def __init__(
        self, index: ContentIndex, rules: PlacementRules, reported: LearntSizes | None = None
    ) -> None:
        self.index = index
        self.reported = reported or LearntSizes(index)
        self._rules = rules
        self._listed: Floats | None = None

    @property
    def rules(self) -> PlacementRules:
        return self._rules

    @rules.setter
    def rules(self, rules: PlacementRules) -> None:
        if rules.catalog is not self._rules.catalog:
            self._listed = None
        self._rules = rules

    def among(
        self, contents: Collection[str], positions: Indices, rules: PlacementRules
    ) -> "Placer":
        """A placer for only these contents, which have these positions in this one's index."""
        index = ContentIndex(contents)
        reported = self.reported.lookup(contents, positions) if rules.unit == "bytes" else None
        return Placer(index, rules, LearntSizes(index, reported, others=self.reported))

    def extend(self, contents: Collection[str]) -> None:
        self.reported.extend(contents)
        if self._listed is not None:
            self._listed = np.concatenate([self._listed, self.rules.catalog.sizes_of(contents)])

    def drop(self, positions: Indices) -> None:
        self.reported.drop(positions)
        if self._listed is not None:
            self._listed = np.delete(self._listed, positions)

    def sizes(self) -> Floats | None:
        """By position, in the rules' unit, with NaN for unknown. None if all are 1."""
        if self.rules.catalog.sizes and self._listed is None:
            self._listed = self.rules.catalog.sizes_of(self.index.contents.tolist())
        if self.rules.unit == "bytes":
            return _overridden(self.reported.by_position, self._listed)
        return None if self._listed is None else _overridden(1.0, self._listed)

    def sizes_of(self, contents: Collection[str]) -> Floats:
        """Like `sizes`, for any contents."""
        default = self.reported.lookup(contents) if self.rules.unit == "bytes" else 1.0
        return _overridden(default, self.rules.catalog.sizes_of(contents))

    def pinned_size(self) -> float:
        """The room that the pins of known size ask for."""
        return math.fsum(np.nan_to_num(self.sizes_of(self.rules.catalog.pinned)).tolist())

    def unsized(self) -> int:
        """How many contents, in the index or pinned, cannot be placed for want of a size."""
        sizes = self._sizes_with(self._outsiders(())) if self.rules.unit == "bytes" else None
        return 0 if sizes is None else int(np.isnan(sizes).sum())

    def best_success(self, popularity: Floats) -> float:
        """The success of the best placement for this popularity, whatever it would download."""
        solution = self._solve(popularity, None)
        return self._success(solution, np.flatnonzero(solution.probability[: len(popularity)]))

    def place(
        self,
        popularity: Floats,
        previous: ContentPlacement | Held | None = None,
        ranks: Indices | None = None,
    ) -> ContentPlacement:
        """The best placement, or with limits on downloads the step to it from `previous`."""
        previous = previous if self.rules.limits_downloads else None
        solution = self._solve(popularity, previous)
        known, held = len(popularity), np.flatnonzero(solution.probability)
        contents = self.index[held[held < known]]
        if ranks is not None and len(contents) == len(held):
            # A caller that knows the order of the index's ids saves the slowest step: their sort.
            by_id = np.argsort(ranks[held])
        else:
            outsiders = id_array(solution.outsiders)[held[held >= known] - known]
            contents, ranks = np.concatenate([contents, outsiders]), None
            by_id = np.array(sorted(range(len(held)), key=contents.tolist().__getitem__), np.intp)
        order = by_id[np.argsort(-solution.popularity[held[by_id]], kind="stable")]
        held = held[order]
        return ContentPlacement(
            contents[order].tolist(),
            solution.popularity[held],
            solution.probability[held],
            np.ones(len(held)) if solution.sizes is None else solution.sizes[held],
            np.zeros(len(held), bool) if solution.pinned is None else solution.pinned[held],
            self._success(solution, held),
            self._spares(solution, previous),
            None if ranks is None else ranks[held],
        )

    def _success(self, solution: _Solution, held: Indices) -> float:
        weights = self.rules.weighted(solution.popularity, solution.sizes)
        total = 1.0 if weights is solution.popularity else float(weights.sum()) or 1.0
        return min(float(weights[held] @ self.rules.curve(solution.probability[held])) / total, 1.0)

    def _spares(
        self, solution: _Solution, previous: ContentPlacement | Held | None
    ) -> Spares | None:
        _, popularity, probability, sizes, _, excluded = solution
        if self.rules.unit != "bytes" or sizes is None:
            return None
        allowed = np.ones(len(sizes), bool) if excluded is None else ~excluded
        worth = np.where(allowed, self.rules.weighted(popularity, sizes) / sizes, 0.0)
        if previous:
            had = self.index.positions(previous.spares.contents if previous.spares else ())
            is_new = ~np.isin(np.arange(len(sizes)), had)
            # Under a churn limit, any new spare would be a download beyond it.
            worth[is_new] *= _NEW_SPARE_WORTH if self.rules.max_churn is None else 0
        chosen = spare_contents(probability, worth, sizes, self.rules.cache_size)
        contents = self.index[chosen].tolist()
        return Spares(contents, popularity[chosen], sizes[chosen]) if contents else None

    def _outsiders(self, held: Collection[str]) -> list[str]:
        wanted = sorted(self.rules.catalog.pinned.union(held))
        outsiders: list[str] = id_array(wanted)[self.index.positions(wanted) < 0].tolist()
        return outsiders

    def _sizes_with(self, outsiders: list[str]) -> Floats | None:
        sizes = self.sizes()
        if sizes is None or not outsiders:
            return sizes
        return np.concatenate([sizes, self.sizes_of(outsiders)])

    def _solve(self, popularity: Floats, previous: ContentPlacement | Held | None) -> _Solution:
        rules, catalog, known = self.rules, self.rules.catalog, len(popularity)
        held = previous.contents if previous else []
        held_at = self.index.positions(held)
        forgotten = [held[place] for place in np.flatnonzero(held_at < 0).tolist()]
        outsiders = self._outsiders(forgotten)
        beyond, length = ContentIndex(outsiders), known + len(outsiders)
        held_at[held_at < 0] = known + beyond.positions(forgotten)

        def mask(contents: Collection[str]) -> Mask:
            inside, further = self.index.positions(contents), beyond.positions(contents)
            found = np.zeros(length, bool)
            found[inside[inside >= 0]] = found[known + further[further >= 0]] = True
            return found

        if outsiders:
            popularity = np.concatenate([popularity, np.zeros(len(outsiders))])
        sizes = usable = self._sizes_with(outsiders)
        pinned = mask(catalog.pinned) if catalog.pinned else None
        excluded = mask(catalog.blocked) if catalog.blocked else None
        if rules.unit == "bytes" and sizes is not None:
            if (unknown := np.isnan(sizes)).any():
                usable = np.where(unknown, 1.0, sizes)
                excluded = unknown if excluded is None else excluded | unknown
            if pinned is not None:
                pinned = _pins_that_fit(pinned & ~unknown, sizes, rules.cache_size)
        probability = optimal_placement(
            popularity,
            rules.cache_size,
            rules.curve,
            sizes=usable,
            pinned=pinned,
            blocked=excluded,
            previous=spread(held_at, previous.probability, length) if previous else None,
            max_churn=rules.max_churn,
            max_loss=rules.max_loss,
            weigh_by_size=rules.weight == "bytes",
        )
        return _Solution(outsiders, popularity, probability, sizes, pinned, excluded)


def _overridden(default: Floats | float, listed: Floats | None) -> Floats:
    """The catalog's sizes where it has them. An empty object still takes a byte of room."""
    sizes = np.maximum(default, 1.0)
    return np.asarray(sizes if listed is None else np.where(np.isnan(listed), sizes, listed))


def _pins_that_fit(pinned: Mask, sizes: Floats, cache_size: float) -> Mask:
    """A report may show that the pins are too large. Then the largest compete like any content."""
    pins = np.flatnonzero(pinned)
    if math.fsum(sizes[pins].tolist()) > cache_size:
        pins = pins[np.argsort(sizes[pins], kind="stable")]
        # Rounded up, so that the sums are exact.
        pinned[pins[np.ceil(sizes[pins]).cumsum() > cache_size]] = False
    return pinned
