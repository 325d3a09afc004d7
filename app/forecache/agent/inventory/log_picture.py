"""Infers a cache's contents from its log, where it has no folder that can be read."""

import logging
import time
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from forecache.agent.counting.lines import LogLine
from forecache.agent.inventory.entries import EntryTable, StoredEntry
from forecache.agent.inventory.expiries import Expiries
from forecache.agent.inventory.losses import LossDetector
from forecache.agent.inventory.news import News, Sighting, uncacheable_in
from forecache.agent.inventory.sightings import SightingReader, variant_number
from forecache.agent.recent import RecentItems
from forecache.caches.cache import EdgeCache
from forecache.caches.lookups import CacheLookup
from forecache.caches.purges import Purge
from forecache.caches.variants import UNKNOWN_VARIANT
from forecache.identity import IdentityRules, ObjectKey
from forecache.identity.numbers import content_number, object_number
from forecache.ids import MAX_OBJECT_BYTES

if TYPE_CHECKING:
    from forecache.agent.inventory.own_evictions import OwnEvictions

logger = logging.getLogger(__name__)

_LOG_DELAY_SECONDS = 2.0
# The cache stores nothing for so long, other than to revalidate it.
_LONGEST_FOLLOWED_SECONDS = 30 * 86_400


class LogPicture:
    """Lists each object from the line or the download that shows it, until it is known to be gone.

    With a `room`, it doubts itself once it has met more than that in hits on unknown objects.
    """

    is_complete = True

    def __init__(
        self,
        cache: EdgeCache,
        table: EntryTable,
        rules: IdentityRules,
        room: int | None = None,
        own_evictions: "OwnEvictions | None" = None,
    ) -> None:
        self._cache, self._table, self._room = cache, table, room
        self._own_evictions, self._rules = own_evictions, rules
        self._reader = SightingReader(cache, lambda *url: object_number(rules.object_of(*url)))
        self._losses, self._expiries = LossDetector(), Expiries()
        self._leaving: set[int] = set()
        self._purged_at = RecentItems[int, float]()
        self._unknown_hit_bytes = self._missed_bytes = 0
        now = time.time()
        for rows in table.expiring():
            for number, expires_at in rows:
                self._expiries.add(number, expires_at, now)

    @property
    def doubt(self) -> str | None:
        # What the cache held before the agent's time cannot be more than its room.
        if self._room and self._unknown_hit_bytes > 1.1 * self._room + self._missed_bytes / 10:
            return (
                "the cache has hits on more URLs than it was seen to store, so its key leaves out "
                "a part of them: name that part with --token-param, --token-path or --ignore-param"
            )
        return self._own_evictions.doubt(self._cache.description) if self._own_evictions else None

    def read(self, lines: list[LogLine]) -> Iterator[News]:
        if lines:
            yield self._remove_expired(lines[0].time)
        found = [
            (
                line,
                stated,
                variant_number(stated.object, stated.variant)
                if stated and stated.variant
                else number,
            )
            for line, stated, number in self._reader.identify(lines)
        ]
        entries = self._table.get({number for _, _, number in found})
        sightings, requests = [], []
        for line, stated, number in found:
            before = entries.get(number)
            lookup = stated or self._reader.infer(line, number, before)
            sightings.append(sighting := self._sight(line, lookup, number, before, bool(stated)))
            if sighting.after:
                entries[number] = sighting.after
            if before and lookup.stored and sighting.is_request:
                requests.append((sighting, before))
        yield self._record(sightings)
        settled = [each for each in requests if each[0].number not in self._leaving]
        if (until := self._losses.lost_until(settled, self._table.count)) is not None:
            yield from self._remove_stored_until(until)

    def add_download(self, content: str, key: ObjectKey, length: int, hit: bool) -> News:
        """For a cache that does not log the agent's own requests. It is taken to have stored it."""
        number = object_number(key._replace(host=self._rules.key_host(key.host)))
        line, lookup = self._reader.download(content, key, length, hit)
        before = self._table.get([number]).get(number)
        return self._record([self._sight(line, lookup, number, before, is_stated=False)])

    def refresh(self) -> Iterator[News]:
        yield self._remove_expired(time.time())

    def expect_purges(self, numbers: Collection[int]) -> None:
        self._leaving = set(numbers)

    def end_purges(self, were_held: Mapping[int, bool]) -> News:
        """An object that a miss has stored again since `expect_purges` stays listed."""
        gone, self._leaving = self._leaving, set()
        now = time.monotonic()
        for number in filter(were_held.get, gone):
            self._purged_at[number] = now
        self._remove(gone)
        return News(gone=gone)

    def abandon(self, numbers: Collection[int]) -> None:
        """No line would tell of their end, so they are no longer listed."""
        self._table.remove_evicted(numbers)

    def purge_of(self, entry: StoredEntry, must_go: bool) -> Purge | None:
        if entry.variant:
            self._cache.variants.add(entry.object, entry.variant)
        return Purge(entry.object, entry.number)

    def dependants(self, entry: StoredEntry) -> list[int]:
        if not entry.variant:
            return []
        return [
            variant_number(entry.object, each) for each in self._cache.variants.of(entry.object)
        ]

    def figures(self) -> dict[str, float]:
        return {}

    def _sight(
        self,
        line: LogLine,
        lookup: CacheLookup,
        number: int,
        before: StoredEntry | None,
        is_stated: bool,
    ) -> Sighting:
        after, was_seen = before, before is not None or self._table.was_evicted_lately(number)
        if lookup.stored and (lookup.by == "agent" or not lookup.is_fetch):
            after = StoredEntry(
                number,
                content_number(line.content),
                *lookup.object,
                _known(lookup.length, before.length if before else -1),
                _known(lookup.disk_bytes, before.disk_bytes if before else -1),
                _known(lookup.size, before.size if before else -1),
                (before and lookup.hit and before.stored_at) or line.time,
                variant=lookup.variant,
                expires_at=self._expiry(line, lookup, number, before),
            )
            if after != before:
                self._table.put(after)
            if not is_stated and not was_seen:
                self._unknown_hit_bytes += max(after.disk_bytes, 0) * (line.request.hit is True)
                self._missed_bytes += max(after.disk_bytes, 0) * (line.request.hit is False)
        # A plain cache would have missed too if its copy had aged, or was of another variant.
        lifetime = lookup.lifetime
        has_aged = bool(before and lifetime and before.stored_at + lifetime <= line.time + 1)
        is_renewal = lookup.expired or has_aged or lookup.variant == UNKNOWN_VARIANT
        return self._reader.sighting(line, lookup, number, after, is_stated, was_seen, is_renewal)

    def _expiry(
        self, line: LogLine, lookup: CacheLookup, number: int, before: StoredEntry | None
    ) -> float | None:
        if lookup.is_fetch:  # Only the request's line tells, and that may have come first.
            return before.expires_at if before else None
        if lookup.kept is None or lookup.kept > _LONGEST_FOLLOWED_SECONDS:
            return None
        if before and before.expires_at and line.request.cache_status == "HIT":
            return before.expires_at
        # A line's own time is rounded down to the second.
        stored_at = min(lookup.began_at or line.time + 1, line.time + 1)
        self._expiries.add(number, expires_at := stored_at + lookup.kept, line.time)
        return expires_at

    def _record(self, sightings: list[Sighting]) -> News:
        gone, stored = set(), []
        recently = time.monotonic() - _LOG_DELAY_SECONDS
        for sighting in sightings:
            number = sighting.number
            if not (sighting.lookup.stored and sighting.after):
                continue
            if sighting.is_request or sighting.is_fill:
                stored.append(sighting)
            if not sighting.line.request.hit:
                # It is back, whatever a purge under way will say.
                gone.discard(number)
                self._leaving.discard(number)
                self._purged_at.pop(number, None)
            elif self._purged_at.get(number, recently) > recently:
                # It was served just before its purge, and read from the log just after.
                gone.add(number)
        if self._own_evictions and self._cache.description:
            gone.update(self._own_evictions.caused_by(stored, self._cache.description.evicts_at))
        self._remove(gone)
        uncacheable = uncacheable_in(sightings)
        # In a plain log, a crowd on a new object looks like a reply that is never stored. So such
        # an object is only struck out, where a stated one stays listed until it has been purged.
        self._table.remove(
            each.number for each in sightings if not each.is_stated and each.number in uncacheable
        )
        return News(sightings, gone, uncacheable)

    def _remove(self, numbers: Collection[int]) -> None:
        self._table.remove_evicted(numbers)
        if self._own_evictions:
            self._own_evictions.note_gone(numbers)

    def _remove_expired(self, now: float) -> News:
        """An object that was stored again has a later time too, and stays until that."""
        if not (due := self._expiries.take_due(now)):
            return News()
        entries = self._table.get(due)
        renewed = {n for n, entry in entries.items() if not (entry.expires_at or now + 1) <= now}
        self._remove(expired := set(due) - renewed)
        return News(expired=expired)

    def _remove_stored_until(self, moment: float) -> Iterator[News]:
        count = 0
        for entries in self._table.stored_until(moment):
            self._remove([entry.number for entry in entries])
            count += len(entries)
            yield News(lost=entries)
        if count:
            logger.info("the cache has lost its %d oldest known objects, as in a restart", count)


def _known(size: int | None, otherwise: int) -> int:
    return size if size is not None and 0 <= size <= MAX_OBJECT_BYTES else otherwise
