"""Works out what a cache has evicted by itself, which its log does not say."""

from collections.abc import Callable, Iterable

from forecache.agent.inventory.news import Sighting
from forecache.arrays import Integers
from forecache.caches.description import CacheDescription
from forecache.steering import LruCache

# The picture counts a little more or less than the store does, and lags behind it.
_LEAST_PART_IN_STORE = 0.85


class OwnEvictions:
    """Follows a cache that drops its least recently used objects at once, to store a miss.

    Were the policy not told, it would purge for the same miss again, or purge the newcomer, and
    the cache would have lost both. `held` gives the numbers and sizes of what is held before the
    first lines, the least recently used first.
    """

    def __init__(self, held: Callable[[], tuple[Integers, Integers]]) -> None:
        self._held = held
        self._store: LruCache | None = None
        self._compared_with: CacheDescription | None = None
        self._times_too_full = 0

    def caused_by(self, sightings: list[Sighting], limit: int | None) -> list[int]:
        """The objects that a cache of this `limit` has evicted to store these."""
        if limit is None:
            self._store = None
            return []
        if self._store is None or self._store.room != limit:
            self._store = LruCache(limit)
            self._store.serve(*self._held())
        numbers, sizes = (
            [each.number for each in sightings],
            [each.disk_bytes for each in sightings],
        )
        evicted: list[int] = self._store.serve_evicting(numbers, sizes).tolist()
        return evicted

    def doubt(self, description: CacheDescription | None) -> str | None:
        """Why the picture is wrong, if it was fuller than the store's last two counts."""
        if not (description and description.used is not None and self._store):
            return None
        if description is not self._compared_with:
            pictured = int(self._store.arrays.station["used"][0])
            # While the cache has free room in the picture too, nothing is evicted by mistake.
            is_too_full = (
                max(description.used, self._store.room / 2) < _LEAST_PART_IN_STORE * pictured
            )
            self._times_too_full = self._times_too_full + 1 if is_too_full else 0
            self._compared_with = description
        if self._times_too_full < 2:
            return None
        return (
            "the cache holds much less than the log shows. This passes once it has filled up. "
            "If it keeps coming back, look for what else purges, bans or restarts the cache"
        )

    def note_gone(self, numbers: Iterable[int]) -> None:
        """These were purged or lost, so they take no room."""
        if self._store is not None:
            self._store.forget(list(numbers))
