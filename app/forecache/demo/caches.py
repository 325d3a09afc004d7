"""One station's cache, simulated by the code that an agent steers a real one with."""

from typing import NamedTuple

import numpy as np

from forecache.arrays import Integers, Mask
from forecache.replies.plans import Steering
from forecache.steering import FleetForecast, LruCache, SteeringPolicy, forecast_limit, keys_of


class DemoTraffic(NamedTuple):
    """A report's traffic, and which requests were hits."""

    traffic: dict[str, int]
    hits: Mask


class DemoCache:
    """A steered cache and its shadow LRU. Purges and downloads take no time."""

    def __init__(self, room: int) -> None:
        self.room = room
        self._policy, self._shadow = SteeringPolicy(room), LruCache(room)

    @property
    def held_bytes(self) -> int:
        return self._policy.held_bytes

    @property
    def forecast_limit(self) -> int:
        return forecast_limit(self._policy.held_count)

    def serve(self, advice: Steering | None, keys: Integers, sizes: Integers) -> DemoTraffic:
        """Take a slot's requests. With no advice to follow, the cache is a plain LRU."""
        plain_hits = self._shadow.serve(keys, sizes)
        filled = self._follow(advice) if advice else 0
        hits = self._policy.serve(keys, sizes) if advice else plain_hits
        self._policy.take_evictions()
        traffic = {
            "requests": len(keys),
            "hits": int(hits.sum()),
            "bytes": int(sizes.sum()),
            "origin_bytes": int(sizes[~hits].sum()) + filled,
            "fill_bytes": filled,
            "lru_origin_bytes": int(sizes[~plain_hits].sum()),
            "steered": advice is not None,
        }
        return DemoTraffic(traffic, hits)

    def _follow(self, advice: Steering) -> int:
        """Returns the bytes that were fetched ahead."""
        known = [-1 if size is None else size for size in advice.sizes]
        forecast = FleetForecast(
            keys_of(advice.contents), advice.popularity, known, advice.repeated
        )
        self._policy.set_forecast(forecast)
        kept = [*advice.pinned, *advice.manifest]
        self._policy.set_catalog(keys_of(kept), keys_of(advice.blocked))
        fills, fill_sizes = self._policy.fills(free=False)
        self._policy.filled(fills, fill_sizes)
        return int(np.maximum(fill_sizes, 0).sum())
