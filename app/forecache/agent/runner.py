"""Puts the agent's parts together."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Protocol

from forecache.agent.backends import CacheBackend
from forecache.agent.failure_log import FailureLog
from forecache.agent.jobs import IDLE_SECONDS, Job, run_jobs
from forecache.agent.manifest_mode import ManifestMode
from forecache.agent.outbox import ReportOutbox
from forecache.agent.sender import ReportSender
from forecache.agent.state import AgentState
from forecache.agent.tailer import check_readable
from forecache.client.errors import UnavailableError
from forecache.client.http import Client
from forecache.errors import InputError
from forecache.logs.options import ReadOptions

if TYPE_CHECKING:
    from forecache.steering import FillWindow

logger = logging.getLogger(__name__)


class CacheMode(Protocol):
    """How the agent treats its cache: holding it to a manifest, or steering it."""

    def jobs(self) -> list[Job]:
        """All that waits for the cache or for a plan."""

    def at_log_end(self) -> float:
        """Called by the thread that reads the log. Returns the pause before it reads again."""

    def figures(self) -> dict[str, float]:
        """For the metrics page."""

    def dry_run(self) -> Iterator[str]:
        """What it would do to the cache now."""

    def save(self) -> None:
        """Called at a stop, once the log's thread has ended."""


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
    options: ReadOptions = field(default_factory=ReadOptions)
    room: int | None = None
    fill_window: "FillWindow | None" = None
    fill_rate: int | None = None
    metrics_address: tuple[str, int] | None = None

    def run(self, stop: Event, prepare: Callable[[], None] | None = None) -> None:
        """Work until `stop` or Ctrl-C. Raises if the flags are wrong or state cannot be saved.

        `prepare` is called once the service has raised no objection.
        """
        started = time.time()
        if not self.state_folder.is_dir():
            check_readable(self.log)
        # A wrong key or tenant stops a start, before it leaves any state. An outage does not.
        with suppress(UnavailableError):
            self.client.tenant(self.tenant)
        if prepare:
            prepare()
        with self._opened(started, scratch=False) as (state, outbox, mode), ExitStack() as stack:
            if self.metrics_address:
                from forecache.agent.metrics import serve_metrics

                page = serve_metrics(
                    self.metrics_address,
                    lambda: outbox.figures() | mode.figures(),
                    tenant=self.tenant,
                    station=self.station,
                )
                stack.enter_context(page)
            logger.info("following %s, with state in %s", self.log, self.state_folder)
            counting = _Counting(self.log, outbox, mode, stop)
            sender = ReportSender(self.client, state, outbox)
            if run_jobs(stop, [counting.step, sender.step], mode.jobs()) and outbox.slot_seconds:
                outbox.save()
                mode.save()

    def dry_run(self) -> Iterator[str]:
        """Say what `run` would do now. Sends the cache no request, saves and reports nothing."""
        now = time.time()
        check_readable(self.log)
        with self._opened(now, scratch=True) as (_, outbox, mode):
            outbox.use_slot_seconds(self.client.tenant(self.tenant).slot_seconds, now)
            for _ in outbox.count(now):
                pass
            outbox.seal(now)
            outbox.reader.warn_of_skipped()
            while report := outbox.oldest_report():
                yield f"would report slot {report.slot}: {report.requests} requests"
                outbox.remove_report(report.slot)
            yield from mode.dry_run()
            self.cache.check_reachable()

    @contextmanager
    def _opened(
        self, now: float, *, scratch: bool
    ) -> Iterator[tuple[AgentState, ReportOutbox, CacheMode]]:
        state = AgentState(self.state_folder, self.tenant, self.station, scratch=scratch)
        with closing(state), closing(ReportOutbox(state, self.log, now, self.options)) as outbox:
            if self.room is None:
                yield state, outbox, ManifestMode(self, state, outbox)
            else:
                # Only a steering agent loads NumPy and Numba.
                from forecache.agent.steered.mode import SteeringMode

                yield state, outbox, SteeringMode(self, self.room, state, outbox)


class _Counting:
    def __init__(self, log: Path, outbox: ReportOutbox, mode: CacheMode, stop: Event) -> None:
        self._log, self._outbox, self._mode, self._stop = log, outbox, mode, stop
        self._failures = FailureLog("the access log can be read again")

    def step(self) -> float:
        if not self._outbox.slot_seconds:
            return IDLE_SECONDS
        try:
            check_readable(self._log)
            self._failures.recovered()
        except InputError as error:
            self._failures.report(f"{error}; waiting for it")
        now = time.time()
        for _ in self._outbox.count(now):
            if self._stop.is_set():
                return 0
        pause = self._mode.at_log_end()
        self._outbox.seal(now)
        return pause
