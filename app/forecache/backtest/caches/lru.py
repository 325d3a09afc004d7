"""The caches that steering has to beat."""

import numpy as np

from forecache.backtest.caches import groups
from forecache.backtest.caches.interface import Served, by_station
from forecache.backtest.fleet.recording import Period, Recording
from forecache.steering import LruCache


class LoneLruCaches:
    """An LRU at each station, which asks no neighbour."""

    def __init__(self, recording: Recording, room: int) -> None:
        self._sizes = recording.sizes
        self._caches = [LruCache(room) for _ in recording.stations.names]

    def serve(self, period: Period) -> Served:
        sources = np.empty(len(period.contents), np.int8)
        for station, at in by_station(period):
            contents = period.contents[at]
            sources[at] = self._caches[station].serve(contents, self._sizes[contents])
        return Served(sources)


class SharingLruCaches(LoneLruCaches):
    """LRU caches that ask their group before the origin."""

    def __init__(self, recording: Recording, room: int) -> None:
        super().__init__(recording, room)
        self._group_size = recording.setup.group_size

    def serve(self, period: Period) -> Served:
        if self._group_size == 1:
            return super().serve(period)
        return Served(
            groups.serve(groups.serve_lrus, self._caches, self._group_size, period, self._sizes)
        )
