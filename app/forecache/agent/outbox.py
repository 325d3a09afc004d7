"""Turns log lines into sealed reports, exactly once.

The position in the log is saved in the same transaction as the counts up to it. Sealing moves a
slot's counts into a report in one transaction, before the report is first sent. So after a crash
a line is either counted or still to be read, and a report sent again is a duplicate.
"""

import logging
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from forecache.agent.state import AgentState
from forecache.agent.tailer import LogCursor, LogTailer, check_readable
from forecache.ids import content_id_fault
from forecache.logs.options import ReadOptions
from forecache.logs.parser import LineParser
from forecache.logs.request import FirstRanges, Request, is_demand

logger = logging.getLogger(__name__)

# After a stop, older slots without requests get no report: the service has long closed them.
_EMPTY_SLOTS_REPORTED = 10
_SETTLE_SECONDS = 2.0
_CLOCK_TOLERANCE_SECONDS = 300
# In a stray file, lines from this long before the last report are an archive's, not late ones.
_ARCHIVE_SECONDS = 86_400
_ADD_COUNT = """
    INSERT INTO open_counts VALUES (?, ?, ?)
    ON CONFLICT (slot, content) DO UPDATE SET count = count + excluded.count
"""


@dataclass(frozen=True)
class SealedReport:
    """A slot's counts, which no longer change."""

    slot: int
    counts: dict[str, int]


@dataclass
class _Position:
    """`history_before` is set until a log's first reading ends: earlier slots are passed over."""

    path: str = ""
    cursors: list[LogCursor] = field(default_factory=list)
    history_before: float | None = None


@dataclass
class _Slots:
    seconds: int = 0
    sealed_through: int = -1
    sent_through: int = -1


class ReportOutbox:
    """Counts the log and holds reports until they are sent. Another thread may take them."""

    def __init__(self, state: AgentState, log: Path, now: float) -> None:
        self._state = state
        self._parser = LineParser(ReadOptions())
        self._ranges = FirstRanges()
        self._skipped = 0
        self._skipped_example = b""
        with state.transaction() as database:
            saved = dict(database.execute("SELECT name, json FROM progress"))
            self._slots = msgspec.json.decode(saved.get("slots", "{}"), type=_Slots)
            self._position = msgspec.json.decode(saved.get("position", "{}"), type=_Position)
            for slot, client, content in database.execute("SELECT * FROM ranges"):
                self._ranges.add((slot, client, content))
            self._tailer = LogTailer(log, [replace(cursor) for cursor in self._position.cursors])
            if self._position.path != str(log):
                check_readable(log)
                self._tailer.skip_rotated()
                unsealed_from = (self._slots.sealed_through + 1) * self._slots.seconds
                self._position.path, self._position.history_before = str(log), unsealed_from or now
                self._save_position(database)

    def close(self) -> None:
        self._tailer.close()

    @property
    def slot_seconds(self) -> int:
        """0 until the service has been reached once. Nothing is counted before that."""
        return self._slots.seconds

    def use_slot_seconds(self, seconds: int, now: float) -> None:
        """The service lets this change only while it holds no report, so ours can be cut anew."""
        with self._state.transaction() as database:
            before = self._slots.seconds
            if seconds == before:
                return
            if before:
                logger.warning("the tenant's slots changed from %d s to %d s", before, seconds)
            self._reopen(database, lambda slot: slot * before // seconds)
            (first,) = database.execute("SELECT min(slot) FROM open_counts").fetchone()
            start = int((self._position.history_before or now) // seconds)
            self._slots = _Slots(seconds, min(start, first or start) - 1)
            _save(database, "slots", self._slots)

    def undo_clock_jump(self, refused_slot: int, now: float) -> None:
        """Move what was sealed under a clock that ran ahead, and has been set right, to now.

        Call it only when the service has refused the oldest report as being in the future. That
        one was not stored and later ones were never sent, so none can be counted twice.
        """
        with self._state.transaction() as database:
            slots = self._slots
            current = max(int(now // slots.seconds), slots.sent_through + 1)
            if refused_slot > current:
                logger.warning("the clock went back: unsent requests move to slot %d", current)
                self._reopen(database, lambda _: current)
                slots.sealed_through = current - 1
                _save(database, "slots", slots)

    def count(self, now: float) -> Iterator[None]:
        """Read the log to its end. Yields after each saved batch, where the caller may stop."""
        for lines, stray in self._tailer.batches():
            requests = list(self._parse(lines))
            if stray:
                sealed_at = min((self._slots.sealed_through + 1) * self._slots.seconds, now)
                requests = [line for line in requests if line.time > sealed_at - _ARCHIVE_SECONDS]
            with self._state.transaction() as database:
                self._add(database, requests, now)
                self._save_position(database)
            yield
        if self._position.history_before or self._position.cursors != self._tailer.cursors:
            with self._state.transaction() as database:
                self._position.history_before = None
                self._save_position(database)

    def seal(self, now: float) -> None:
        """Make a report of each slot that had ended at `now`, when a whole `count` began."""
        with self._state.transaction() as database:
            slots = self._slots
            last = int((now - min(_SETTLE_SECONDS, slots.seconds / 4)) // slots.seconds) - 1
            if last <= slots.sealed_through:
                return
            busy = database.execute("SELECT DISTINCT slot FROM open_counts WHERE slot <= ?", [last])
            recent = range(max(slots.sealed_through, last - _EMPTY_SLOTS_REPORTED) + 1, last + 1)
            for slot in {slot for (slot,) in busy}.union(recent):
                rows = database.execute(
                    "SELECT content, count FROM open_counts WHERE slot = ?", [slot]
                )
                counts = msgspec.json.encode(dict(rows))
                database.execute("INSERT INTO reports VALUES (?, ?)", (slot, counts))
            database.execute("DELETE FROM open_counts WHERE slot <= ?", [last])
            # The last slot's ranges stay for its late lines.
            database.execute("DELETE FROM ranges WHERE slot < ?", [last])
            self._ranges = FirstRanges(key for key in self._ranges if key[0] >= last)
            slots.sealed_through = last
            _save(database, "slots", slots)
        if self._skipped:
            logger.warning(
                "skipped %d log lines that are not in Common or combined format, "
                "or whose target cannot be a content id, such as %r",
                self._skipped,
                self._skipped_example[:200].decode(errors="replace"),
            )
            self._skipped = 0

    def oldest_report(self) -> SealedReport | None:
        with self._state.transaction() as database:
            row = database.execute("SELECT * FROM reports ORDER BY slot LIMIT 1").fetchone()
        return SealedReport(row[0], msgspec.json.decode(row[1])) if row else None

    def remove_report(self, slot: int) -> None:
        with self._state.transaction() as database:
            database.execute("DELETE FROM reports WHERE slot = ?", [slot])
            self._slots.sent_through = slot
            _save(database, "slots", self._slots)

    def _parse(self, lines: Iterable[bytes]) -> Iterator[Request]:
        for text in lines:
            try:
                line = self._parser.parse(text.decode())
            except ValueError:
                line = None
            # One id that the service refuses would cost the whole report.
            if line and not (is_demand(line) and content_id_fault(line.target)):
                yield line
            elif text.strip():
                self._skipped, self._skipped_example = self._skipped + 1, text

    def _add(self, database: sqlite3.Connection, lines: list[Request], now: float) -> None:
        seconds, history_before = self._slots.seconds, self._position.history_before
        counts: Counter[tuple[int, str]] = Counter()
        ranges = []
        for line in lines:
            moment = now if line.time > now + _CLOCK_TOLERANCE_SECONDS else line.time
            slot = int(moment // seconds)
            if history_before and slot < history_before // seconds:
                continue
            if not is_demand(line):
                continue
            if line.status == 206:
                if not self._ranges.is_first(slot, line.client, line.target):
                    continue
                ranges.append((slot, line.client, line.target))
            counts[max(slot, self._slots.sealed_through + 1), line.target] += 1
        database.executemany(_ADD_COUNT, [(*key, count) for key, count in counts.items()])
        database.executemany("INSERT OR IGNORE INTO ranges VALUES (?, ?, ?)", ranges)

    def _reopen(self, database: sqlite3.Connection, new_slot: Callable[[int], int]) -> None:
        """Move every count that is open or in an unsent report to an open slot."""
        rows = database.execute("SELECT * FROM open_counts").fetchall()
        for slot, counts in database.execute("SELECT * FROM reports"):
            rows += [(slot, *item) for item in msgspec.json.decode(counts).items()]
        for table in ("open_counts", "reports", "ranges"):
            database.execute(f"DELETE FROM {table}")
        self._ranges.clear()
        database.executemany(_ADD_COUNT, [(new_slot(slot), *rest) for slot, *rest in rows])

    def _save_position(self, database: sqlite3.Connection) -> None:
        self._position.cursors = [replace(cursor) for cursor in self._tailer.cursors]
        _save(database, "position", self._position)


def _save(database: sqlite3.Connection, name: str, value: object) -> None:
    database.execute("REPLACE INTO progress VALUES (?, ?)", (name, msgspec.json.encode(value)))
