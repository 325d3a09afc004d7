"""From a placement to what one station holds."""

import math

import numpy as np

from forecache.arrays import Indices
from forecache.placement import content_keys, pareto_manifest, station_draws
from forecache.placement.manifest import fill_gap
from forecache.planning.content_index import id_array
from forecache.planning.rules import ContentPlacement


class ManifestSampler:
    """A placement, with what every station's manifest needs worked out once."""

    def __init__(self, placement: ContentPlacement) -> None:
        self.placement = placement
        self._contents = id_array(placement.contents)
        self._sizes = placement.sizes if np.any(placement.sizes != 1) else None
        self._pinned = placement.pinned if placement.pinned.any() else None
        self._keys = content_keys(placement.contents)

    def positions(self, tenant: str, station: str, cache_size: float) -> tuple[Indices, Indices]:
        """What the station holds of the placement's contents, and of its spares."""
        placement, spares = self.placement, self.placement.spares
        draws = station_draws(self._keys, tenant, station)
        held = pareto_manifest(
            placement.probability, draws, cache_size, sizes=self._sizes, pinned=self._pinned
        )
        if spares is None:
            return held, held[:0]
        return held, fill_gap(spares.sizes, placement.sizes[held], cache_size)

    def manifest(self, tenant: str, station: str, cache_size: float) -> tuple[list[str], float]:
        """The station's contents, most popular first, and their size."""
        placement, spares = self.placement, self.placement.spares
        held, added = self.positions(tenant, station, cache_size)
        contents: list[str] = self._contents[held].tolist()
        if spares is None:
            size = len(held) if self._sizes is None else math.fsum(self._sizes[held].tolist())
            return contents, size
        contents += [spares.contents[position] for position in added.tolist()]
        popularity = np.concatenate([placement.popularity[held], spares.popularity[added]])
        size = math.fsum(placement.sizes[held].tolist() + spares.sizes[added].tolist())
        ranked = sorted(zip((-popularity).tolist(), contents, strict=True))
        return [content for _, content in ranked], size
