"""Notices from the log that the cache has lost its older entries, as after a restart."""

import math

from forecache.agent.steered.sightings import Sighting

_FEWEST_TELLING_MISSES = 8


class LossDetector:
    """Looks for misses on entries that are all older than any that has been hit since.

    The more is held, the more a false alarm costs and the less a few misses do, so it takes more.
    """

    def __init__(self) -> None:
        self._missed: dict[int, float] = {}

    def lost_until(self, sightings: list[Sighting], held_count: int) -> float | None:
        """The time up to which all that was stored is gone, if these lines settle it."""
        for sighting in sightings:
            before, lookup = sighting.before, sighting.lookup
            if not (before and lookup.requested and lookup.stored):
                continue
            if not (lookup.hit or sighting.is_renewal):
                self._missed.setdefault(sighting.key, before.stored_at)
            elif self._missed:
                older = ((key, at) for key, at in self._missed.items() if at < before.stored_at)
                self._missed = dict(older)
        if len(self._missed) < max(_FEWEST_TELLING_MISSES, math.isqrt(held_count)):
            return None
        missed, self._missed = self._missed, {}
        return max(missed.values())
