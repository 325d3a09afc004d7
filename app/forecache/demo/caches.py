"""One station's cache, simulated by the code that an agent steers a real one with."""

import numpy as np

from forecache.replies.plans import Steering
from forecache.steering import FleetForecast, LruCache, SteeringPolicy, forecast_limit, keys_of
from forecache.steering.keys import Integers


class DemoCache:
    """A steered cache and its shadow LRU. Purges and downloads take no time."""

    def __init__(self, room: int) -> None:
        self._policy, self._shadow = SteeringPolicy(room), LruCache(room)

    @property
    def forecast_limit(self) -> int:
        return forecast_limit(self._policy.held_count)

    def serve(self, advice: Steering, keys: Integers, sizes: Integers) -> dict[str, int]:
        """Follow the service's advice, take a slot's requests, and return a report's traffic."""
        known = [-1 if size is None else size for size in advice.sizes]
        forecast = FleetForecast(
            keys_of(advice.contents), advice.popularity, known, advice.repeated
        )
        self._policy.set_forecast(forecast)
        kept = [*advice.pinned, *advice.manifest]
        self._policy.set_catalog(keys_of(kept), keys_of(advice.blocked))
        fills, fill_sizes = self._policy.fills(free=False)
        self._policy.filled(fills, fill_sizes)
        hits = self._policy.serve(keys, sizes)
        self._policy.take_evictions()
        filled = int(np.maximum(fill_sizes, 0).sum())
        return {
            "requests": len(keys),
            "hits": int(hits.sum()),
            "bytes": int(sizes.sum()),
            "origin_bytes": int(sizes[~hits].sum()) + filled,
            "fill_bytes": filled,
            "lru_origin_bytes": int(sizes[~self._shadow.serve(keys, sizes)].sum()),
        }
