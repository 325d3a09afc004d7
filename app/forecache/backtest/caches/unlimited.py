"""The floor: caches that never evict."""

import numpy as np

from forecache.backtest.caches.interface import Served
from forecache.backtest.caches.lru import SharingLruCaches
from forecache.backtest.fleet.recording import Period, Recording


class UnlimitedCaches:
    """Each content comes from the origin once for each group."""

    def __init__(self, recording: Recording, room: int) -> None:
        self._caches = SharingLruCaches(recording, np.iinfo(np.int64).max // 2)

    def serve(self, period: Period) -> Served:
        return self._caches.serve(period)
