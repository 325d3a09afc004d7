"""Keeps a cache equal to its station's manifest."""

import heapq
import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from forecache.agent.backends import CacheBackend, CacheUnreachableError, request_target, shown
from forecache.agent.failure_log import FailureLog
from forecache.agent.state import AgentState
from forecache.errors import ForecacheError

logger = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 1.0
_LAST_RETRY_SECONDS = 600.0
_CHECKS_PER_SECOND = 50
# nginx finishes a download that its client left, so such an object can appear after its purge.
_SECOND_PURGE_SECONDS = 600.0


@dataclass
class _Object:
    """Something that is, or may be, in the cache. `rank` is None once the manifest drops it."""

    rank: int | None
    due: float = 0.0
    failures: int = 0
    busy: bool = False
    held: bool = False
    may_appear: bool = True


class CacheReconciler:
    """Warms and purges a cache, one object a call, until it holds exactly its manifest.

    An object is written down before it is first requested and struck out after it is purged, so
    a crash leaves nothing in the cache that the agent has forgotten. Each held object is asked
    for again and again, which refills a cache that lost it. A target may start with a host.
    """

    def __init__(
        self,
        state: AgentState,
        cache: CacheBackend,
        concurrency: int,
        target_of: Callable[[str], bytes | None] = request_target,
    ) -> None:
        self._target_of = target_of
        self._state = state
        self._cache = cache
        self._lock = threading.Lock()
        self._failures = FailureLog("the cache answers again")
        self._paused_until = 0.0
        # Objects that failed before get only half of the threads, whatever their number.
        self._retries_free = max(1, concurrency // 2)
        self._warms: list[tuple[float, int, bytes]] = []
        self._retries: list[tuple[float, int, bytes]] = []
        self._purges: list[tuple[float, int, bytes]] = []
        self._purged: list[bytes] = []
        self._downloads = 0
        self._not_paths: set[str] = set()
        with state.transaction() as database:
            rows = database.execute("SELECT target, rank FROM objects")
            self._objects = {target: _Object(rank) for target, rank in rows}
        self._last_summary = self._summary()
        self._schedule_all()

    @property
    def held(self) -> int:
        """As of the last `record_progress`."""
        return self._last_summary[0]

    def want(self, contents: Iterable[str]) -> tuple[list[bytes], list[bytes]]:
        """Take a manifest, most popular first. Returns the targets added and those to purge."""
        ranks = self._ranks(contents)
        with self._lock:
            before = {target for target, entry in self._objects.items() if entry.rank is not None}
            if before != ranks.keys():
                with self._state.transaction() as database:
                    database.execute("UPDATE objects SET rank = NULL")
                    database.executemany("REPLACE INTO objects VALUES (?, ?)", ranks.items())
                for target in before ^ ranks.keys():
                    entry = self._objects.setdefault(target, _Object(None, may_appear=False))
                    entry.due, entry.failures, entry.held = 0.0, 0, False
                for target, entry in self._objects.items():
                    entry.rank = ranks.get(target)
                self._schedule_all()
            added = [target for target in ranks if target not in before]
            return added, [target for target in self._objects if target not in ranks]

    def warm_next(self, check_seconds: float) -> bool:
        """False if nothing was due. The object is asked for again after `check_seconds`."""
        with self._lock:
            retry = self._take(self._retries) if self._retries_free else None
            if not (target := retry or self._take(self._warms)):
                return False
            self._retries_free -= bool(retry)
        try:
            downloaded = self._cache.warm(*_path_and_host(target))
        except ForecacheError as error:
            self._failed("warm", target, error)
        else:
            self._failures.recovered()
            with self._lock:
                self._downloads += downloaded
                entry = self._objects[target]
                entry.failures, entry.held, entry.may_appear = 0, True, False
                pause = max(check_seconds, len(self._objects) / _CHECKS_PER_SECOND)
                self._release(target, 0 if entry.rank is None else pause)
        with self._lock:
            self._retries_free += bool(retry)
        return True

    def purge_next(self) -> bool:
        """False if nothing was due."""
        with self._lock:
            if not (target := self._take(self._purges)):
                return False
        try:
            was_held = self._cache.purge(*_path_and_host(target))
        except ForecacheError as error:
            self._failed("purge", target, error)
            return True
        self._failures.recovered()
        with self._lock:
            entry = self._objects[target]
            entry.held = False
            if entry.rank is not None:
                self._release(target, 0)
            elif entry.may_appear and not was_held:
                entry.may_appear = False
                self._release(target, _SECOND_PURGE_SECONDS)
            else:
                del self._objects[target]
                self._purged.append(target)
        return True

    def record_progress(self) -> None:
        """Strike out what was purged, and log how full the cache is if anything has changed."""
        with self._lock:
            if self._purged:
                with self._state.transaction() as database:
                    database.executemany(
                        "DELETE FROM objects WHERE target = ? AND rank IS NULL",
                        [(target,) for target in self._purged if target not in self._objects],
                    )
            summary = self._summary()
            if self._downloads or self._purged or summary != self._last_summary:
                logger.info(
                    "the cache holds %d of the manifest's %d objects (%d downloaded, %d purged)",
                    *summary,
                    self._downloads,
                    len(self._purged),
                )
            self._downloads, self._purged, self._last_summary = 0, [], summary

    def _summary(self) -> tuple[int, int]:
        wanted = [entry for entry in self._objects.values() if entry.rank is not None]
        return sum(entry.held for entry in wanted), len(wanted)

    def _ranks(self, contents: Iterable[str]) -> dict[bytes, int]:
        targets = {content: self._target_of(content) for content in contents}
        not_paths = {content for content, target in targets.items() if not target}
        if new := not_paths - self._not_paths:
            logger.warning(
                "leaving out %d of the manifest's ids that are not paths like /a.mp4, such as %r",
                len(new),
                min(new),
            )
        self._not_paths = not_paths
        unique = dict.fromkeys(filter(None, targets.values()))
        return {target: rank for rank, target in enumerate(unique)}

    def _failed(self, action: str, target: bytes, error: ForecacheError) -> None:
        with self._lock:
            entry = self._objects[target]
            if isinstance(error, CacheUnreachableError):
                self._failures.report(f"{error}; trying again")
                self._paused_until = time.monotonic() + _FIRST_RETRY_SECONDS
                self._release(target, 0)
                # It may come back empty.
                for other in self._objects.values():
                    if other.held:
                        other.due, other.held = 0.0, False
                self._schedule_all()
                return
            pause = min(_FIRST_RETRY_SECONDS * 2 ** min(entry.failures, 20), _LAST_RETRY_SECONDS)
            logger.warning(
                "cannot %s %s: %s; next try in %g s", action, shown(target), error, pause
            )
            entry.failures += 1
            entry.held = False
            entry.may_appear |= action == "warm"
            self._release(target, pause)

    def _take(self, queue: list[tuple[float, int, bytes]]) -> bytes | None:
        now = time.monotonic()
        if not queue or max(queue[0][0], self._paused_until) > now:
            return None
        *_, target = heapq.heappop(queue)
        self._objects[target].busy = True
        return target

    def _release(self, target: bytes, pause: float) -> None:
        entry = self._objects[target]
        entry.busy, entry.due = False, time.monotonic() + pause
        self._schedule(target, entry)

    def _schedule(self, target: bytes, entry: _Object) -> None:
        wanted = self._retries if entry.failures else self._warms
        queue = self._purges if entry.rank is None else wanted
        heapq.heappush(queue, (entry.due, entry.rank or 0, target))

    def _schedule_all(self) -> None:
        self._warms, self._retries, self._purges = [], [], []
        for target, entry in self._objects.items():
            if not entry.busy:
                self._schedule(target, entry)


def _path_and_host(target: bytes) -> tuple[bytes, str]:
    host, slash, path = target.partition(b"/")
    return slash + path, host.decode()
