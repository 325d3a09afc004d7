"""Measures what the cache did, beside what a plain LRU of the same room would have done."""

from collections import Counter, defaultdict

import numpy as np

from forecache.agent.reports import Traffic
from forecache.agent.steered.sightings import Sighting
from forecache.steering import LruCache

# Lines of `edge-config` logs that are about a lookup, and are no user's request.
_INNER_METHODS = ("SLICE", "FETCH", "PEER")
_ORIGIN_SUMS = ("hits", "origin_bytes", "fill_bytes", "neighbour_bytes", "lru_origin_bytes")


class TrafficMeter:
    """Sums traffic by the second.

    The shadow LRU is charged what the real cache fetched for its users, corrected wherever the
    two differ in what they hold. So uncacheable replies and expiry cost both the same.
    """

    def __init__(self, shadow: LruCache) -> None:
        self.shadow = shadow
        self.totals: Counter[str] = Counter()
        self._traffic: Traffic = defaultdict(Counter)

    def count(self, sightings: list[Sighting]) -> None:
        shadowed = []
        for sighting in sightings:
            lookup, request = sighting.lookup, sighting.line.request
            if lookup.by == "agent":
                self._traffic[int(sighting.line.time)].update(
                    origin_bytes=lookup.origin_bytes,
                    fill_bytes=lookup.origin_bytes,
                    neighbour_bytes=lookup.neighbour_bytes,
                )
            elif lookup.by == "user":
                sums = self._traffic[int(sighting.line.time)]
                is_request = request.method not in _INNER_METHODS
                sums["requests"] += is_request
                sums["bytes"] += (request.sent or 0) * is_request
                # A log that does not say hit or miss cannot say what came from the origin.
                if request.hit is None and not (lookup.origin_bytes or lookup.neighbour_bytes):
                    continue
                sums["hits"] += is_request and lookup.hit
                sums["origin_bytes"] += lookup.origin_bytes
                sums["neighbour_bytes"] += lookup.neighbour_bytes
                sums["lru_origin_bytes"] += lookup.origin_bytes + lookup.neighbour_bytes
                if lookup.requested and (lookup.stored or lookup.from_neighbour):
                    shadowed.append(sighting)
        keys = np.array([sighting.key for sighting in shadowed], np.int64)
        sizes = np.array([sighting.disk_bytes for sighting in shadowed], np.int64)
        for sighting, shadow_hit in zip(shadowed, self.shadow.serve(keys, sizes), strict=True):
            if extra := _extra_for_lru(sighting, shadow_hit):
                self._traffic[int(sighting.line.time)]["lru_origin_bytes"] += extra

    def take(self) -> Traffic:
        """The sums since the last call."""
        traffic, self._traffic = self._traffic, defaultdict(Counter)
        for sums in traffic.values():
            if "origin_bytes" in sums:
                sums.update(dict.fromkeys(_ORIGIN_SUMS, 0))
            self.totals.update(sums)
        return traffic


def _extra_for_lru(sighting: Sighting, shadow_hit: bool) -> int:
    lookup = sighting.lookup
    length = max(sighting.after.length, 0) if sighting.after else lookup.length or 0
    if lookup.hit:
        # What the agent did not see arrive, a plain cache would hold too.
        return length if sighting.was_seen and not shadow_hit else 0
    if not shadow_hit or sighting.is_renewal:
        return 0
    return -(lookup.origin_bytes + lookup.neighbour_bytes or length)
