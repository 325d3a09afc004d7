"""The cache that a backtest has to beat: evict what was least recently used."""

from collections import deque
from functools import lru_cache

from forecache.arrays import Indices
from forecache.backtest.results import PredictorResult


class Lru:
    """Admits every miss. The standard library's memo is exactly that cache, and runs in C."""

    def __init__(self, cache_size: int) -> None:
        self._cache = lru_cache(cache_size)(int)
        self._hits = self._requests = 0

    def serve(self, requests: Indices, *, scored: bool) -> None:
        """Take one slot's requests, in time order."""
        before = self._cache.cache_info().hits
        deque(map(self._cache, requests.tolist()), maxlen=0)
        if scored:
            self._hits += self._cache.cache_info().hits - before
            self._requests += len(requests)

    def result(self) -> PredictorResult:
        hit_ratio = self._hits / self._requests
        return PredictorResult("LRU", hit_ratio=hit_ratio, backhaul=1 - hit_ratio)
