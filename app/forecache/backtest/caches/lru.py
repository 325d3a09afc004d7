"""The cache that a backtest has to beat: evict what was least recently used."""

from functools import lru_cache

from forecache.backtest.results import PredictorResult
from forecache.logs.timeline import Timeline


def replay_lru(timeline: Timeline, slots: list[int], warm_up: int, size: int) -> PredictorResult:
    """Admit every miss. The standard library's memo is exactly that cache, and runs in C."""
    cache, before = lru_cache(size)(int), []
    for slot in slots:
        before.append(cache.cache_info())
        sum(map(cache, timeline.requests(slot).tolist()))
    start, end = before[warm_up], cache.cache_info()
    hits, misses = end.hits - start.hits, end.misses - start.misses
    hit_ratio = hits / (hits + misses)
    return PredictorResult("LRU", hit_ratio=hit_ratio, backhaul=1 - hit_ratio)
