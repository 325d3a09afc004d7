"""Catches what a purge could not reach, because its fetch still waited for the origin's headers."""

import logging
import time
from collections.abc import Sequence

import msgspec

from forecache.agent.intents.jobs.targets import AllTargets, PurgeTargets
from forecache.agent.inventory.entries import StoredEntry
from forecache.agent.inventory.news import News
from forecache.agent.places import CachePlaces
from forecache.agent.recent import RecentItems
from forecache.agent.state import AgentState

# The supplied caches wait for an origin's first byte for at most this long.
_WATCHED_SECONDS = 3600
# Where no line says when a fetch began, it is taken to have begun this long before it showed.
_USUAL_TIMEOUT_SECONDS = 60
_MOST_WATCHED = 200

logger = logging.getLogger(__name__)


class Latecomers:
    """Finds the objects that match a recent purge, and whose fetch began before it had ended.

    The recent purges outlast a restart.
    """

    def __init__(self, state: AgentState, places: CachePlaces) -> None:
        self._state, self._places = state, places
        self._watched: list[tuple[PurgeTargets, float]] = []
        with state.transaction() as database:
            query = "SELECT * FROM recent_purges ORDER BY ended_at DESC LIMIT ?"
            self._before_restart = database.execute(query, [_MOST_WATCHED]).fetchall()
        self._caught = RecentItems[tuple[int, float], None]()

    def watch(self, targets: PurgeTargets, ended_at: float) -> None:
        self._watched = [*self._watched[-_MOST_WATCHED:], (targets, ended_at)]
        with self._state.transaction() as database:
            too_old = ended_at - _WATCHED_SECONDS
            database.execute("DELETE FROM recent_purges WHERE ended_at < ?", [too_old])
            row = ended_at, msgspec.json.encode(targets.as_given)
            database.execute("INSERT INTO recent_purges VALUES (?, ?)", row)

    def among(self, news: News) -> Sequence[StoredEntry]:
        self._resume()
        now = time.time()
        self._watched = [each for each in self._watched if each[1] + _WATCHED_SECONDS > now]
        if not self._watched:
            return ()
        stored: list[tuple[StoredEntry, float | None]] = [(entry, None) for entry in news.found]
        for sighting in news.sightings:
            if (lookup := sighting.lookup).stored and not lookup.hit:
                # Varnish logs a fetch when it ends, which may be long before its user is served.
                entry = sighting.after or StoredEntry(
                    sighting.number, 0, *lookup.object, 0, 0, 0, 0
                )
                stored.append((entry, lookup.began_at))
        return [entry for entry, began_at in stored if self._is_late(entry, began_at, now)]

    def _resume(self) -> None:
        """What a purge matches depends on the cache's keys, so this waits until it has answered."""
        while self._before_restart and (description := self._places.description):
            ended_at, given = self._before_restart.pop(0)
            try:
                urls, prefixes = msgspec.json.decode(given, type=tuple[list[str], list[str]])
                targets = PurgeTargets(urls, prefixes, description, self._places.rules)
            except ValueError as error:
                logger.warning("a damaged record of a recent purge is left out: %s", error)
                continue
            emptied_the_cache = not (urls or prefixes)
            watched = AllTargets(description) if emptied_the_cache else targets
            self._watched.insert(0, (watched, ended_at))

    def _is_late(self, entry: StoredEntry, began_at: float | None, now: float) -> bool:
        for targets, ended_at in reversed(self._watched):
            if (began_at or now - _USUAL_TIMEOUT_SECONDS) > ended_at:
                return False
            is_again = (entry.number, began_at or ended_at) in self._caught
            if not is_again and targets.matches(entry.host, entry.target):
                self._caught[entry.number, began_at or ended_at] = None
                return True
        return False
