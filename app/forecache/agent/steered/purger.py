"""Purges what the policy has evicted, and keeps the picture right while the purges travel."""

import logging
import re
import time
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from queue import Empty, SimpleQueue

import numpy as np

from forecache.agent.backends import CacheBackend, CacheUnreachableError, ObjectError
from forecache.agent.failure_log import FailureLog
from forecache.agent.jobs import IDLE_SECONDS
from forecache.agent.steered.entries import EntryTable, StoredEntry, entry_keys
from forecache.agent.steered.own_evictions import OwnEvictions
from forecache.agent.steered.recent import RecentItems
from forecache.agent.steered.sightings import Sighting
from forecache.steering import SteeringPolicy

logger = logging.getLogger(__name__)

_BATCH = 2000
# Beyond this many, as while the cache takes no purges, the oldest are left to its own eviction.
_MOST_WAITING = 200_000
_LOG_DELAY_SECONDS = 2.0
_VIEWING_SECONDS = 30.0
_EMPTY_PURGES_THAT_TELL = 200
_RANGE_START = re.compile(r"bytes=(\d{1,18})-")


class Purger:
    """`work` talks to the cache, in a thread of its own. All else is for the log's thread.

    An entry that a viewer is halfway through is purged only when they have left it, or each
    further range would fetch it again. The policy's room shrinks by as much in the meantime.
    """

    def __init__(
        self, backend: CacheBackend, policy: SteeringPolicy, table: EntryTable, own: OwnEvictions
    ) -> None:
        self.totals = Counter(purges=0, empty_purges=0, failed_purges=0)
        self._backend, self._policy, self._table = backend, policy, table
        self._own_evictions = own
        self._room = policy.room
        self._waiting: dict[int, None] = {}
        self._postponed: dict[int, int] = {}
        self._sent: set[int] | None = None
        self._purged_at = RecentItems[int, float]()
        self._viewed_at = RecentItems[int, float]()
        self._batches = SimpleQueue[list[StoredEntry]]()
        self._results = SimpleQueue[dict[int, bool | None]]()
        self._failures = FailureLog("purging works again")
        self._empty_in_a_row = 0

    @property
    def waiting(self) -> int:
        return len(self._waiting) + len(self._postponed) + len(self._sent or ())

    def add(self, keys: Iterable[int]) -> None:
        self._waiting.update(dict.fromkeys(keys))
        if (surplus := len(self._waiting) - _MOST_WAITING) > 0:
            self._table.remove(self._take_waiting(surplus))
            self.totals["failed_purges"] += surplus

    def leaving(self) -> list[StoredEntry]:
        """All that waits to be purged."""
        self.add(self._policy.take_evictions().tolist())
        return list(self._table.get(self._waiting).values())

    def is_leaving(self, key: int) -> bool:
        return key in (self._sent or ())

    def notice(self, sightings: list[Sighting]) -> None:
        """Call it after the policy has seen the same lines."""
        gone = set()
        recently = time.monotonic() - _LOG_DELAY_SECONDS
        for sighting in sightings:
            key, request = sighting.key, sighting.line.request
            if not (sighting.lookup.stored and sighting.after):
                continue
            if not request.hit:
                # It is back, whatever a purge under way will say.
                gone.discard(key)
                self._purged_at.pop(key, None)
                if self._sent:
                    self._sent.discard(key)
            elif self._purged_at.get(key, recently) > recently:
                # It was served just before its purge, and read from the log just after.
                gone.add(key)
            if request.status == 206 and request.method == "GET" and sighting.lookup.by == "user":
                self._notice_range(sighting, sighting.after)
        self._forget(gone)

    def take_results(self) -> None:
        if self._sent is None or self._results.empty():
            return
        results = self._results.get()
        self._forget(results.keys() & self._sent)
        now = time.monotonic()
        for key, was_held in results.items():
            if was_held and key in self._sent:
                self._purged_at[key] = now
        outcomes = Counter(results.values())
        self.totals.update(
            purges=outcomes[True], empty_purges=outcomes[False], failed_purges=outcomes[None]
        )
        self._sent = None

    def send(self) -> None:
        """Hand the next batch to `work`, if it is free."""
        self.add(self._policy.take_evictions().tolist())
        if self._sent is not None or not (self._waiting or self._postponed):
            return
        keys = [*self._postponed, *self._take_waiting(_BATCH)]
        held = self._policy.holds(np.array(keys, np.int64))
        rows = self._table.get([key for key, again in zip(keys, held, strict=True) if not again])
        self._postpone_viewed(rows)
        if batch := [row for key, row in rows.items() if key not in self._postponed]:
            self._sent = {row.key for row in batch}
            self._batches.put(batch)

    def work(self) -> float:
        try:
            batch = self._batches.get(timeout=IDLE_SECONDS)
        except Empty:
            return 0
        try:
            were_held = self._backend.purge_many([row.entry for row in batch])
        except CacheUnreachableError as error:
            self._failures.report(f"purges wait: {error}")
            self._batches.put(batch)
            return 1
        except ObjectError as error:
            self._failures.report(f"cannot purge, so the cache evicts by its own rule: {error}")
            self._results.put({row.key: None for row in batch})
            return 1
        self._results.put({row.key: held for row, held in zip(batch, were_held, strict=True)})
        self._empty_in_a_row = 0 if any(were_held) else self._empty_in_a_row + len(batch)
        if self._empty_in_a_row >= _EMPTY_PURGES_THAT_TELL:
            self._failures.report(
                "purges find nothing that the log shows: check that the cache stores misses, "
                "and that a purge uses the same key as a user's request"
            )
        elif not self._empty_in_a_row:
            self._failures.recovered()
        return 0

    def _take_waiting(self, count: int) -> list[int]:
        keys = list(islice(self._waiting, count))
        for key in keys:
            del self._waiting[key]
        return keys

    def _forget(self, keys: set[int]) -> None:
        if keys:
            self._policy.forget(np.array(list(keys), np.int64))
            self._table.remove_evicted(keys)
            self._own_evictions.note_gone(keys)

    def _notice_range(self, sighting: Sighting, row: StoredEntry) -> None:
        request = sighting.line.request
        start = _RANGE_START.match(request.range)
        end = (int(start[1]) if start else 0) + (request.sent or 0)
        key = row.key
        if 0 < row.length <= row.size and end >= row.start + row.length:
            self._viewed_at.pop(key, None)
            if end >= row.size or end % row.length == 0:
                return
            (key,) = entry_keys([row.entry._replace(offset=end - end % row.length)])
        self._viewed_at[key] = sighting.line.time

    def _postpone_viewed(self, rows: dict[int, StoredEntry]) -> None:
        since = time.time() - _VIEWING_SECONDS
        viewed = [key for key in rows if self._viewed_at.get(key, since) > since]
        self._postponed, total = {}, 0
        for key in sorted(viewed, key=self._viewed_at.__getitem__, reverse=True):
            size = max(rows[key].disk_bytes, 0)
            if total + size < (self._room / 2 if total else self._room):
                self._postponed[key] = size
                total += size
        self._policy.room = self._room - total
