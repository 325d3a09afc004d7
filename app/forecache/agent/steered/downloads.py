"""Runs the downloads that fetch ahead: within the rate and the window, and never in a loop."""

import logging
import math
import threading
import time
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from forecache.agent.backends import (
    CacheBackend,
    CacheEntry,
    CacheUnreachableError,
    ObjectError,
    shown,
)
from forecache.agent.jobs import IDLE_SECONDS
from forecache.agent.steered.rate import RateLimit, Reservation
from forecache.agent.steered.recent import RecentItems
from forecache.steering import FillWindow

logger = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 5.0
_LONGEST_RETRY_SECONDS = 6 * 3600.0
_MOST_REMEMBERED = 100_000


class Fill(NamedTuple):
    """What to fetch for one of the policy's keys: a whole object, or one slice of it."""

    key: int
    content: str
    entry: CacheEntry
    whole: bool = True
    only_if_lost: bool = False
    size: int = -1
    """The bytes to expect, or -1."""


class Fetched(NamedTuple):
    """A download that ended well."""

    content: str
    entry: CacheEntry
    length: int
    hit: bool


@dataclass
class _Attempts:
    """A key's downloads since a user last had a hit from one."""

    count: int = 0
    ended_at: float = math.inf
    is_missing: bool = False
    """The download failed, or the cache has lost it, as opposed to the policy's evicting it."""

    @property
    def due(self) -> float:
        pause = _FIRST_RETRY_SECONDS * 4 ** min(self.count - 1, 10) if self.is_missing else math.inf
        return self.ended_at + min(pause, _LONGEST_RETRY_SECONDS)


class Downloads:
    """A queue of fills. Each thread that repeats `work` is one download at a time."""

    def __init__(self, backend: CacheBackend, window: FillWindow | None, rate: int | None) -> None:
        self.totals = Counter(fills=0, failed_fills=0)
        self._backend, self._window, self._rate = backend, window, RateLimit(rate)
        self._lock = threading.Lock()
        self._queue: deque[Fill] = deque()
        self._checks: deque[Fill] = deque()
        self._needs_window = False
        self._attempts = RecentItems[int, _Attempts](_MOST_REMEMBERED)
        self._fetched: list[Fetched] = []

    def is_free_now(self) -> bool:
        clock = time.localtime()
        seconds = clock.tm_hour * 3600 + clock.tm_min * 60 + clock.tm_sec
        return bool(self._window and self._window.contains(seconds))

    def is_due(self, key: int) -> bool:
        attempts = self._attempts.get(key)
        return not attempts or attempts.due <= time.monotonic()

    def tries(self, key: int) -> int:
        return self._attempts.get(key, _Attempts()).count

    def replace_queue(self, fills: Iterable[Fill], needs_window: bool) -> None:
        with self._lock:
            self._queue, self._needs_window = deque(fills), needs_window

    def replace_checks(self, fills: Iterable[Fill]) -> None:
        """These take their turn when the queue is empty."""
        with self._lock:
            self._checks = deque(fills)

    def allow_again(self, keys: Iterable[int]) -> None:
        """Their downloads have been of use, or are wanted anew."""
        with self._lock:
            for key in self._ended(keys):
                del self._attempts[key]

    def note_lost(self, keys: Iterable[int]) -> None:
        with self._lock:
            for key in self._ended(keys):
                self._attempts[key].is_missing = True

    def take_fetched(self) -> list[Fetched]:
        with self._lock:
            fetched, self._fetched = self._fetched, []
        return fetched

    def work(self) -> float:
        with self._lock:
            if self._needs_window and not self.is_free_now():
                self._queue.clear()
            if not (queue := self._queue or self._checks):
                return IDLE_SECONDS
            if pause := self._rate.pause():
                return min(pause, IDLE_SECONDS)
            fill = queue.popleft()
            reservation = self._rate.reserve(fill.size)
        with closing(reservation):
            return self._try(fill, reservation)

    def _try(self, fill: Fill, reservation: Reservation) -> float:
        try:
            if fill.only_if_lost:
                if self._backend.holds(fill.entry) is not False:
                    return 0
                self.note_lost([fill.key])
        except (CacheUnreachableError, ObjectError):
            return 1
        with self._lock:
            if not self.is_due(fill.key):
                return 0
            self._attempts[fill.key] = attempts = _Attempts(self.tries(fill.key) + 1)
        try:
            hit = self._backend.fetch(fill.entry, reservation.receive, fill.whole)
        except CacheUnreachableError:
            attempts.count, attempts.is_missing = attempts.count - 1, True
            return 1
        except ObjectError as error:
            attempts.is_missing = True
            with self._lock:
                self.totals["failed_fills"] += 1
            logger.warning("cannot fetch %s ahead: %s", shown(fill.entry.target), error)
            return 0
        finally:
            attempts.ended_at = time.monotonic()
        with self._lock:
            self.totals["fills"] += 1
            self._fetched.append(Fetched(fill.content, fill.entry, reservation.received, hit))
        return 0

    def _ended(self, keys: Iterable[int]) -> set[int]:
        known = filter(self._attempts.__contains__, keys)
        return {key for key in known if self._attempts[key].ended_at < math.inf}
