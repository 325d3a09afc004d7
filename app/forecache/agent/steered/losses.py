"""Notices from the log that the cache has lost its older entries, as after a restart."""

from forecache.agent.steered.sightings import Sighting

_TELLING_MISSES = 8


class LossDetector:
    """Looks for misses on entries that are all older than any that has been hit since."""

    def __init__(self) -> None:
        self._missed: list[float] = []

    def lost_until(self, sightings: list[Sighting]) -> float | None:
        """The time up to which all that was stored is gone, if these lines settle it."""
        for sighting in sightings:
            before, lookup = sighting.before, sighting.lookup
            if not (before and lookup.requested and lookup.stored):
                continue
            if not (lookup.hit or sighting.is_renewal):
                self._missed.append(before.stored_at)
            elif self._missed:
                self._missed = [stored for stored in self._missed if stored < before.stored_at]
        if len(self._missed) < _TELLING_MISSES:
            return None
        missed, self._missed = self._missed, []
        return max(missed)
