"""Runs the agent's jobs side by side, so that none waits for another."""

import logging
import random
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

from forecache.agent.backends import CacheBackend, CacheUnreachableError, shown
from forecache.agent.failure_log import FailureLog
from forecache.agent.outbox import ReportOutbox
from forecache.agent.reconciler import CacheReconciler
from forecache.agent.sender import ReportSender
from forecache.agent.state import AgentState
from forecache.agent.tailer import check_readable
from forecache.client.errors import RefusedError, UnavailableError
from forecache.client.http import Client
from forecache.errors import InputError

logger = logging.getLogger(__name__)

_IDLE_SECONDS = 0.2
_LONGEST_POLL_SECONDS = 10.0
_LONGEST_OUTAGE_PAUSE_SECONDS = 30.0
_LONGEST_RETRY_AFTER_SECONDS = 600.0
_SHORTEST_CHECK_SECONDS = 10
_LONGEST_CHECK_SECONDS = 120
_STOP_SECONDS = 2.0


@dataclass(frozen=True)
class Agent:
    """The daemon beside one cache, as the flags of `forecache agent` describe it."""

    client: Client
    cache: CacheBackend
    tenant: str
    station: str
    log: Path
    state_folder: Path
    concurrency: int = 4
    poll_seconds: float | None = None

    def run(self) -> None:
        """Work until interrupted. Raises if the flags are wrong or the state cannot be saved."""
        started = time.time()
        if not self.state_folder.is_dir():
            check_readable(self.log)
        # A wrong key or tenant stops a start, before it leaves any state. An outage does not.
        with suppress(UnavailableError):
            self.client.tenant(self.tenant)
        with self._opened(started, scratch=False) as (state, outbox):
            logger.info("following %s, with state in %s", self.log, self.state_folder)
            _Jobs(self, state, outbox).run()

    def dry_run(self) -> Iterator[str]:
        """Say what `run` would do now. Sends the cache no request, saves and reports nothing."""
        now = time.time()
        check_readable(self.log)
        with self._opened(now, scratch=True) as (state, outbox):
            outbox.use_slot_seconds(self.client.tenant(self.tenant).slot_seconds, now)
            for _ in outbox.count(now):
                pass
            outbox.seal(now)
            while report := outbox.oldest_report():
                yield f"would report slot {report.slot}: {sum(report.counts.values())} requests"
                outbox.remove_report(report.slot)
            if (contents := self.manifest()) is None:
                yield "the tenant has no plan yet, so the cache would be left as it is"
            else:
                added, dropped = CacheReconciler(state, self.cache, self.concurrency).want(contents)
                yield from (f"would purge {shown(target)}" for target in dropped)
                yield from (f"would warm {shown(target)}" for target in added)
                yield f"{len(added)} to warm and {len(dropped)} to purge; nothing was changed"
            self.cache.check_reachable()

    def manifest(self) -> list[str] | None:
        try:
            return self.client.manifest(self.tenant, self.station).contents
        except RefusedError as refusal:
            if refusal.code != "no_plan_yet":
                raise
            return None

    @contextmanager
    def _opened(self, now: float, *, scratch: bool) -> Iterator[tuple[AgentState, ReportOutbox]]:
        state = AgentState(self.state_folder, self.tenant, self.station, scratch=scratch)
        with closing(state), closing(ReportOutbox(state, self.log, now)) as outbox:
            yield state, outbox


class _Jobs:
    """Each job is a step that returns how long to pause before it is called again."""

    def __init__(self, agent: Agent, state: AgentState, outbox: ReportOutbox) -> None:
        self._agent = agent
        self._outbox = outbox
        self._stop = Event()
        self._sender = ReportSender(agent.client, state, outbox)
        self._reconciler = CacheReconciler(state, agent.cache, agent.concurrency)
        self._failure: Exception | None = None
        self._log_failures = FailureLog("the access log can be read again")
        self._report_failures = FailureLog("the service answers again")
        self._manifest_failures = FailureLog("the manifest is up to date")
        self._failed_sends = 0

    def run(self) -> None:
        try:
            self._agent.cache.check_reachable()
        except CacheUnreachableError as error:
            logger.warning("%s; counting goes on, and filling starts when it answers", error)
        steps = [self._count, self._send, self._poll, self._record_progress, self._purge]
        steps += [self._warm] * self._agent.concurrency
        # Daemons: a thread stuck in a slow request has nothing to save, and must not delay a stop.
        threads = [Thread(target=self._repeat, args=[step], daemon=True) for step in steps]
        try:
            for thread in threads:
                thread.start()
            while not self._stop.wait(_IDLE_SECONDS):
                pass
        finally:
            self._stop.set()
            deadline = time.monotonic() + _STOP_SECONDS
            for thread in filter(Thread.is_alive, threads):
                thread.join(max(0, deadline - time.monotonic()))
        if self._failure:
            raise self._failure

    def _repeat(self, step: Callable[[], float]) -> None:
        try:
            while not self._stop.wait(step()):
                pass
        except Exception as error:
            if not self._stop.is_set():
                self._failure = error
                self._stop.set()

    def _count(self) -> float:
        if not self._outbox.slot_seconds:
            return _IDLE_SECONDS
        try:
            check_readable(self._agent.log)
            self._log_failures.recovered()
        except InputError as error:
            self._log_failures.report(f"{error}; waiting for it")
        now = time.time()
        for _ in self._outbox.count(now):
            if self._stop.is_set():
                return 0
        self._outbox.seal(now)
        return min(1, self._outbox.slot_seconds / 4)

    def _send(self) -> float:
        try:
            sent = self._sender.send_next()
        except (RefusedError, UnavailableError) as error:
            self._report_failures.report(f"reports wait on disk: {error}")
            self._failed_sends += 1
            longest = min(_LONGEST_OUTAGE_PAUSE_SECONDS, self._outbox.slot_seconds or 5)
            return _pause_after(error, min(2 ** min(self._failed_sends, 10) / 2, longest))
        self._report_failures.recovered()
        self._failed_sends = 0
        return 0 if sent else _IDLE_SECONDS

    def _poll(self) -> float:
        if not (slot_seconds := self._outbox.slot_seconds):
            return _IDLE_SECONDS
        pause = self._agent.poll_seconds or min(slot_seconds / 4, _LONGEST_POLL_SECONDS)
        try:
            contents = self._agent.manifest()
        except (RefusedError, UnavailableError) as error:
            self._manifest_failures.report(f"the cache keeps what it has: {error}")
            return _pause_after(error, pause)
        if contents is None:
            self._manifest_failures.report("the cache keeps what it has: there is no plan yet")
        else:
            self._manifest_failures.recovered()
            self._reconciler.want(contents)
        return pause * random.uniform(0.8, 1)

    def _record_progress(self) -> float:
        self._reconciler.record_progress()
        return 2

    def _warm(self) -> float:
        check = min(max(self._outbox.slot_seconds, _SHORTEST_CHECK_SECONDS), _LONGEST_CHECK_SECONDS)
        return 0 if self._reconciler.warm_next(check) else _IDLE_SECONDS

    def _purge(self) -> float:
        return 0 if self._reconciler.purge_next() else _IDLE_SECONDS


def _pause_after(error: RefusedError | UnavailableError, seconds: float) -> float:
    asked = error.retry_after if isinstance(error, UnavailableError) else 0
    return min(asked, _LONGEST_RETRY_AFTER_SECONDS) + seconds * random.uniform(0.5, 1)
