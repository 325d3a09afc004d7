"""One real cache under the steering policy."""

import logging
import sqlite3
import time
from collections.abc import Iterable, Sequence
from queue import SimpleQueue

import numpy as np

from forecache.agent.backends import CacheBackend
from forecache.agent.jobs import Job
from forecache.agent.lines import LogLine
from forecache.agent.reports import Traffic
from forecache.agent.state import AgentState
from forecache.agent.steered.downloads import Downloads
from forecache.agent.steered.entries import EntryTable, StoredEntry
from forecache.agent.steered.filler import Filler
from forecache.agent.steered.forecasts import StationPlan
from forecache.agent.steered.losses import LossDetector
from forecache.agent.steered.meter import TrafficMeter
from forecache.agent.steered.monitor import CacheMonitor
from forecache.agent.steered.own_evictions import OwnEvictions
from forecache.agent.steered.purger import Purger
from forecache.agent.steered.sightings import Sighting, SightingReader
from forecache.agent.steered.snapshot import load_snapshot, save_snapshot
from forecache.sizes import format_size
from forecache.steering.keys import Integers

logger = logging.getLogger(__name__)

_SUMMARY_SECONDS = 60.0
_PIN_CHECK_SECONDS = 10.0
_PIN_CHECKS_PER_SECOND = 50
# Work that takes time for every object is done no more often than these allow.
_SCANNED_PER_SECOND = 10_000
_SAVED_PER_SECOND = 1000


class SteeredCache:
    """Feeds the policy from the log, and has its evictions purged and its fills fetched.

    The thread that reads the log owns the policy and the table of entries. The `jobs` do all
    that waits for the cache, and other threads may call only `post_plan` and `figures`.
    """

    def __init__(
        self,
        state: AgentState,
        backend: CacheBackend,
        room: int,
        downloads: Downloads,
        hosts: Sequence[str],
        merges_hosts: bool = False,
    ) -> None:
        self._state, self._room = state, room
        self._policy, shadow = load_snapshot(state.folder, room)
        self._table = EntryTable(state)
        self._reader = SightingReader(backend, self._table, merges_hosts)
        self._meter = TrafficMeter(shadow)
        self._losses = LossDetector()
        self._own_evictions = OwnEvictions(self._policy)
        self._purger = Purger(backend, self._policy, self._table, self._own_evictions)
        self._downloads = downloads
        self._filler = Filler(self._policy, self._table, self._downloads, hosts)
        self._inbox = SimpleQueue[StationPlan]()
        self._monitor = CacheMonitor(backend, room)
        self._own_host = backend.host
        self._blocked: set[int] = set()
        self._plan: int | None = None
        self._pins_due = self._summary_due = 0.0
        self._snapshot_due = time.monotonic() + _SUMMARY_SECONDS
        self._last_summary = ""
        self._restore()
        self._figures = self._measure()

    def jobs(self, concurrency: int) -> list[Job]:
        return [self._monitor.step, self._purger.work, *[self._downloads.work] * concurrency]

    @property
    def figures(self) -> dict[str, float]:
        """For the metrics page, as of the last `act`."""
        return self._figures

    def post_plan(self, plan: StationPlan) -> None:
        self._inbox.put(plan)

    def observe(self, lines: list[LogLine]) -> None:
        """Take the log's next lines. Only those about something cacheable keep a size."""
        self._purger.take_results()
        sightings = self._reader.read(lines)
        if not self._monitor.logs_fills:
            sightings = [sighting for sighting in sightings if sighting.lookup.by != "agent"]
        self._learn(sightings)

    def save(self, database: sqlite3.Connection) -> Traffic:
        """Write the entries, and return the traffic of the lines since the last call."""
        self._table.save(database)
        return self._meter.take()

    def act(self) -> None:
        """Call it at the log's end: what was evicted on the way there may have come back."""
        self._purger.take_results()
        self._take_news()
        self._purger.send()
        self._filler.plan()
        now, held = time.monotonic(), self._policy.held_count
        if now >= self._pins_due:
            self._drop(self._filler.check_pins(self._own_host))
            checking = len(self._filler.pinned) / _PIN_CHECKS_PER_SECOND
            self._pins_due = now + max(_PIN_CHECK_SECONDS, checking, held / _SCANNED_PER_SECOND)
        if now >= self._snapshot_due:
            self.save_snapshot()
            self._snapshot_due = now + max(_SUMMARY_SECONDS, held / _SAVED_PER_SECOND)
        self._figures = self._measure()
        if now >= self._summary_due and (summary := self.summary()) != self._last_summary:
            logger.info("%s", summary)
            self._last_summary, self._summary_due = summary, now + _SUMMARY_SECONDS

    def intentions(self) -> tuple[list[bytes], list[bytes]]:
        """The targets that `act` would have fetched and purged now."""
        self._take_news()
        fills = self._filler.fills(self._downloads.is_free_now())
        leaving = [row.target for row in self._purger.leaving()]
        return [fill.entry.target for fill in fills], leaving

    def save_snapshot(self) -> None:
        save_snapshot(self._state.folder, self._policy, self._meter.shadow)

    def summary(self) -> str:
        held, room = format_size(self._policy.held_bytes), format_size(self._room)
        return f"the cache holds {self._policy.held_count:,} known objects, in {held} of {room}"

    def _learn(self, sightings: list[Sighting]) -> None:
        requested: list[Sighting] = []
        filled: list[Sighting] = []
        uncacheable: set[int] = set()
        for sighting in sightings:
            lookup, line = sighting.lookup, sighting.line
            line.size = None
            if lookup.from_neighbour and lookup.by == "user" and lookup.requested:
                requested.append(sighting)
                line.size = lookup.size
            elif lookup.stored and sighting.after and (lookup.requested or lookup.by == "agent"):
                (filled if lookup.by == "agent" else requested).append(sighting)
                uncacheable.discard(sighting.key)
                line.size = sighting.after.size
            elif lookup.stored is False and lookup.by != "neighbour":
                uncacheable.add(sighting.key)
                if not (sighting.has_token or sighting.before):
                    uncacheable.add(sighting.content)
        self._tell_policy(requested, filled)
        self._policy.mark_uncacheable(list(uncacheable))
        unstored = [each for each in sightings if each.before and each.key in uncacheable]
        # nginx keeps the old file of an entry whose new reply it did not store.
        self._drop({each.key for each in unstored if each.is_stated})
        # In a plain log, a crowd on a new object looks the same, and that must not be purged.
        self._table.remove(each.key for each in unstored if not each.is_stated)
        self._drop({each.key for each in requested if each.content in self._blocked})
        self._meter.count(sightings)
        self._purger.notice(sightings)
        self._filler.notice(sightings)
        settled = [each for each in requested if not self._purger.is_leaving(each.key)]
        if (until := self._losses.lost_until(settled, self._policy.held_count)) is not None:
            self._forget_lost(until)

    def _tell_policy(self, requested: list[Sighting], filled: list[Sighting]) -> None:
        evicted = self._own_evictions.caused_by(requested + filled, self._monitor.evicts_at)
        self._policy.forget(evicted)
        stored = [not sighting.lookup.from_neighbour for sighting in requested]
        self._policy.serve(*_columns(requested), stored=stored)
        self._policy.filled(*_columns(filled))
        # Some were asked for in these very lines, before they went.
        self._policy.forget(evicted)
        self._table.remove_evicted(evicted)

    def _take_news(self) -> None:
        while not self._inbox.empty():
            self._use_plan(self._inbox.get())
        if (fetched := self._downloads.take_fetched()) and not self._monitor.logs_fills:
            self._learn(self._reader.read_fills(fetched))

    def _use_plan(self, plan: StationPlan) -> None:
        self._plan, self._policy.weight = plan.number, plan.weight
        self._policy.set_forecast(plan.forecast)
        self._policy.set_catalog(list(plan.pinned), list(plan.blocked))
        self._filler.use_plan(plan.ids, plan.pinned - plan.blocked.keys())
        if newly_blocked := plan.blocked.keys() - self._blocked:
            for rows in self._table.of_contents(newly_blocked):
                self._drop([row.key for row in rows])
            # The cache may also hold them from before the agent's time.
            for key in newly_blocked:
                self._drop(self._table.suspect(key, self._filler.entries_of(plan.blocked[key])))
        self._blocked = set(plan.blocked)
        self._pins_due = min(self._pins_due, time.monotonic() + _PIN_CHECK_SECONDS)

    def _drop(self, keys: Iterable[int]) -> None:
        if keys := list(keys):
            self._policy.forget(keys)
            self._purger.add(keys)

    def _forget_lost(self, until: float) -> None:
        count = 0
        for rows in self._table.stored_until(until):
            keys = [row.key for row in rows]
            self._policy.forget(keys)
            self._meter.shadow.forget(keys)
            self._own_evictions.note_gone(keys)
            self._table.remove(keys)
            self._downloads.note_lost([*keys, *(row.content for row in rows)])
            count += len(keys)
        if count:
            logger.info("the cache has lost its %d oldest known objects, as in a restart", count)

    def _restore(self) -> None:
        """Make the policy hold what the table lists, which is newer than any snapshot."""
        pages = [np.array([row.key for row in rows], np.int64) for rows in self._table.all()]
        self._policy.forget(_absent(self._policy.held()[0], pages))
        for rows, keys in zip(self._table.all(), pages, strict=True):
            new: list[StoredEntry] = [rows[at] for at in np.flatnonzero(~self._policy.holds(keys))]
            new_keys, sizes = [row.key for row in new], [row.disk_bytes for row in new]
            self._policy.filled(new_keys, sizes, [row.content for row in new])
            self._meter.shadow.serve(new_keys, sizes)

    def _measure(self) -> dict[str, float]:
        traffic = dict(self._meter.totals)
        traffic["sent_bytes"] = traffic.pop("bytes", 0)
        return {
            **traffic,
            **self._purger.totals,
            **self._downloads.totals,
            "room_bytes": self._room,
            "held_bytes": self._policy.held_bytes,
            "held_objects": self._policy.held_count,
            "waiting_purges": self._purger.waiting,
            "cache_up": self._monitor.is_up,
            **({} if self._plan is None else {"plan": self._plan}),
        }


def _absent(keys: Integers, pages: list[Integers]) -> Integers:
    """The keys that are on no page. `np.setdiff1d` would take three times the memory."""
    if not pages:
        return keys
    listed = np.concatenate(pages)
    listed.sort()
    absent: Integers = keys[listed.take(np.searchsorted(listed, keys), mode="clip") != keys]
    return absent


def _columns(sightings: list[Sighting]) -> tuple[list[int], list[int], list[int]]:
    """Keys, sizes and contents. One user's own copy gains nothing by its content's popularity."""
    contents = [each.key if each.has_token else each.content for each in sightings]
    return [each.key for each in sightings], [each.disk_bytes for each in sightings], contents
