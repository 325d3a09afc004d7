"""The optimal placement in terms of content ids, under a tenant's catalog and settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from forecache.arrays import Floats, Indices, Mask
from forecache.placement import optimal_placement
from forecache.planning.content_index import ContentIndex, id_array
from forecache.radio import SuccessCurve


@dataclass(frozen=True)
class Catalog:
    """What the operator has said about contents. Any other has size 1 and is free to place."""

    sizes: Mapping[str, float] = field(default_factory=dict)
    pinned: frozenset[str] = frozenset()
    blocked: frozenset[str] = frozenset()

    def sizes_of(self, contents: Collection[str]) -> Floats:
        return np.fromiter(map(self.sizes.get, contents, repeat(1.0)), float, len(contents))


@dataclass(frozen=True)
class PlacementRules:
    """All but the popularity that decides q*: the room (L), the success curve (g) and limits."""

    cache_size: float
    curve: SuccessCurve
    max_churn: float | None = None
    catalog: Catalog = field(default_factory=Catalog)


@dataclass(frozen=True)
class ContentPlacement:
    """The contents with q* > 0, most popular first and ties by id. Each array has one per id."""

    contents: list[str]
    popularity: Floats
    probability: Floats
    sizes: Floats
    pinned: Mask
    expected_success: float


class Placer:
    """Places popularities that are given by position in its index."""

    def __init__(self, index: ContentIndex, rules: PlacementRules) -> None:
        self.index = index
        self._rules = rules
        self._sizes: Floats | None = None

    @property
    def rules(self) -> PlacementRules:
        return self._rules

    @rules.setter
    def rules(self, rules: PlacementRules) -> None:
        if rules.catalog is not self._rules.catalog:
            self._sizes = None
        self._rules = rules

    def extend(self, contents: Collection[str]) -> None:
        self.index.extend(contents)
        if self._sizes is not None:
            self._sizes = np.concatenate([self._sizes, self.rules.catalog.sizes_of(contents)])

    def drop(self, positions: Indices) -> None:
        self.index.drop(positions)
        if self._sizes is not None:
            self._sizes = np.delete(self._sizes, positions)

    def best_success(self, popularity: Floats) -> float:
        """The success of the best placement for this popularity, free of any churn limit."""
        probability, _ = self._solve(popularity, None)
        return self._success(popularity, probability[: len(popularity)])

    def place(
        self, popularity: Floats, previous: ContentPlacement | None = None
    ) -> ContentPlacement:
        """The best placement that the churn limit lets a cache reach from `previous`."""
        probability, outsiders = self._solve(popularity, previous)
        known = len(popularity)
        held = np.flatnonzero(probability)
        inside, outside = held[held < known], held[held >= known] - known
        contents = self.index.contents[inside].tolist() + id_array(outsiders)[outside].tolist()
        shares = np.concatenate([popularity[inside], np.zeros(len(outside))])
        by_id = np.array(sorted(range(len(contents)), key=contents.__getitem__), np.intp)
        order = by_id[np.argsort(-shares[by_id], kind="stable")]
        contents = [contents[position] for position in order.tolist()]
        shares, probability = shares[order], probability[held][order]
        catalog = self.rules.catalog
        return ContentPlacement(
            contents,
            shares,
            probability,
            catalog.sizes_of(contents),
            np.fromiter(map(catalog.pinned.__contains__, contents), bool, len(contents)),
            self._success(shares, probability),
        )

    def _success(self, popularity: Floats, probability: Floats) -> float:
        held = np.flatnonzero(probability)
        return min(float(popularity[held] @ self.rules.curve(probability[held])), 1.0)

    def _solve(
        self, popularity: Floats, previous: ContentPlacement | None
    ) -> tuple[Floats, list[str]]:
        """q* for the index and then for the outsiders: pinned or held, but not in the index."""
        rules, catalog = self.rules, self.rules.catalog
        if rules.max_churn is None:
            previous = None
        wanted = sorted(catalog.pinned.union(previous.contents if previous else ()))
        outsiders = id_array(wanted)[self.index.positions(wanted) < 0].tolist()
        beyond = ContentIndex(outsiders)

        def spread(contents: Collection[str], values: Floats | float) -> Floats:
            positions, further = self.index.positions(contents), beyond.positions(contents)
            positions = np.where(further < 0, positions, len(popularity) + further)
            # The spare last entry takes the contents that are in neither list, at position -1.
            dense = np.zeros(len(popularity) + len(outsiders) + 1)
            dense[positions] = values
            return dense[:-1]

        sizes = None
        if catalog.sizes:
            if self._sizes is None:
                self._sizes = catalog.sizes_of(self.index.contents.tolist())
            sizes = np.concatenate([self._sizes, catalog.sizes_of(outsiders)])
        probability = optimal_placement(
            np.concatenate([popularity, np.zeros(len(outsiders))]) if outsiders else popularity,
            rules.cache_size,
            rules.curve,
            sizes=sizes,
            pinned=spread(catalog.pinned, 1.0) > 0 if catalog.pinned else None,
            blocked=spread(catalog.blocked, 1.0) > 0 if catalog.blocked else None,
            previous=spread(previous.contents, previous.probability) if previous else None,
            max_churn=rules.max_churn if previous else None,
        )
        return probability, outsiders
