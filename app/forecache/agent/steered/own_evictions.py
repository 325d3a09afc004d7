"""Works out what a cache has evicted by itself, which its log does not say."""

from collections.abc import Iterable

from forecache.agent.steered.sightings import Sighting
from forecache.steering import LruCache, SteeringPolicy


class OwnEvictions:
    """Follows a cache that drops its least recently used objects at once, to store a miss.

    Were the policy not told, it would purge for the same miss again, or purge the newcomer, and
    the cache would have lost both.
    """

    def __init__(self, policy: SteeringPolicy) -> None:
        self._policy = policy
        self._store: LruCache | None = None

    def caused_by(self, sightings: list[Sighting], limit: int | None) -> list[int]:
        """The keys evicted for these lines' objects. Call it before the policy sees them."""
        if limit is None:
            self._store = None
            return []
        if self._store is None or self._store.room != limit:
            self._store = LruCache(limit)
            self._store.serve(*self._policy.held_by_recency())
        keys, sizes = [each.key for each in sightings], [each.disk_bytes for each in sightings]
        evicted: list[int] = self._store.serve_evicting(keys, sizes).tolist()
        return evicted

    def note_gone(self, keys: Iterable[int]) -> None:
        """These were purged or lost, so they take no room."""
        if self._store is not None:
            self._store.forget(list(keys))
