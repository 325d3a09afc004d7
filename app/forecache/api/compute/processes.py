"""A worker's compute processes, and whose turn it is."""

import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from forecache.api.compute.budget import SMALL_BODY_BYTES, MemoryGuard
from forecache.api.compute.messages import OUT_OF_MEMORY, Channel, JobOutcome
from forecache.config import Config
from forecache.errors import ForecacheError
from forecache.service import Service
from forecache.storage.errors import BusyError, DatabaseFullError

SINGLE_SECONDS = 600
"""For so long after a job outgrew its process, one process has the memory of all."""
REFUSED_SECONDS = 30
"""For so long a job that outgrew even that is not tried again."""

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    """A call of a module-level function, which must be safe to cut short and to repeat."""

    tenant: str
    work: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_long: bool = False
    """It retrains, and its tenant's other jobs go on beside it."""


class ComputeProcess:
    """One child process, as its worker sees it."""

    def __init__(self, service: Service, config: Config, limit_mb: int) -> None:
        self.limit_mb = limit_mb
        self.job: Job | None = None
        self.tenants: set[str] = set()
        """Those whose last job ran here, and whose state is therefore cached here."""
        self.has_worked = False
        ours, theirs = socket.socketpair()
        environment = {n: v for n, v in os.environ.items() if n != "PROMETHEUS_MULTIPROC_DIR"}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "forecache.api.compute.child", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=environment | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        self._channel = Channel(ours, service)
        cache_mb = min(config.cache_mb, limit_mb // 3)
        self._channel.send((config.model_copy(update={"cache_mb": cache_mb}), limit_mb))

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def do(self, job: Job, guard: MemoryGuard) -> JobOutcome | None:
        """None if the process ended instead."""

        def make_room(size: int) -> None:
            if size > SMALL_BODY_BYTES:
                guard.require(size, is_bulk=True)

        try:
            self._channel.send((job.work, job.arguments))
            outcome: JobOutcome = self._channel.receive(make_room)
        except (EOFError, ConnectionError):
            self._process.wait()
            return None
        except ForecacheError:
            self.has_worked = True
            raise
        except BaseException:
            self.kill()  # It may be halfway through a message.
            raise
        self.has_worked = True
        return outcome

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._channel.close()
        if self._process.stdin:
            self._process.stdin.close()


class ComputePool:
    """Up to `size` processes, started when needed, which divide `memory_mb` among them."""

    def __init__(
        self,
        service: Service,
        config: Config,
        guard: MemoryGuard,
        memory_mb: int,
        size: int,
        larger: "ComputePool | None" = None,
    ) -> None:
        self._service, self._guard, self._larger = service, guard, larger
        self._config, self._memory_mb, self._size = config, memory_mb, size
        self._processes: list[ComputeProcess] = []
        self._waiting: list[Job] = []
        self._changed = threading.Condition()
        self._single_until = 0.0
        self._outgrown: dict[tuple[str, str], float] = {}
        self._closed = False

    def run(self, job: Job, wait_seconds: float) -> Any:
        """Blocks until the job is done, or raises BusyError if it gets no process in time."""
        kind = (job.tenant, job.work.__qualname__)
        while self._outgrown.get(kind, 0) < time.monotonic():
            process = self._take(job, wait_seconds)
            try:
                if outcome := process.do(job, self._guard):
                    return self._result(outcome)
                self._note_end(process, job, kind)
            finally:
                with self._changed:
                    process.job = None
                    self._changed.notify_all()
        if self._larger:
            return self._larger.run(job, wait_seconds)
        raise self._guard.refusal(
            f"This needs more than the {self._memory_mb} MiB that the worker has for large work. "
            "Send less at a time, lower max_contents"
        )

    def forget_refusals(self, tenant: str) -> None:
        for kind in [kind for kind in list(self._outgrown) if kind[0] == tenant]:
            self._outgrown.pop(kind, None)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for process in self._processes:
                (process.kill if process.job else process.close)()
            self._changed.notify_all()

    def _result(self, outcome: JobOutcome) -> Any:
        service = self._service
        service.upkeep_due |= outcome.upkeep_due
        for attribute, labels, method, arguments in outcome.metric_calls:
            metric = getattr(service, attribute)
            getattr(metric.labels(*labels) if labels else metric, method)(*arguments)
        if isinstance(outcome.error, DatabaseFullError):
            service.database.note_full(outcome.error)
        if outcome.error:
            raise outcome.error
        return outcome.result

    def _note_end(self, process: ComputeProcess, job: Job, kind: tuple[str, str]) -> None:
        """A library that is refused memory may abort, so any end counts as a lack of it."""
        if self._closed:
            raise BusyError("The service is stopping")
        cause = "out of memory" if process.status == OUT_OF_MEMORY else f"status {process.status}"
        fields = {"tenant": job.tenant, "job": kind[1], "cause": cause, "mb": process.limit_mb}
        logger.warning("compute process ended", extra={"fields": fields})
        now = time.monotonic()
        self._single_until = now + SINGLE_SECONDS
        # Unless it was fresh, what other jobs had left in it may have been in the way.
        if process.limit_mb == self._memory_mb and not process.has_worked:
            self._outgrown = {each: end for each, end in self._outgrown.items() if end > now}
            self._outgrown[kind] = now + (SINGLE_SECONDS if self._larger else REFUSED_SECONDS)

    def _take(self, job: Job, wait_seconds: float) -> ComputeProcess:
        def is_next() -> bool:
            return self._closed or next(filter(self._may_start, self._waiting), None) is job

        with self._changed:
            self._waiting.append(job)
            try:
                if not self._changed.wait_for(is_next, wait_seconds) or self._closed:
                    raise BusyError(
                        f"The large work ahead of this did not finish within {wait_seconds:g} s"
                    )
                process = self._idle_process(job)
                process.job = job
                return process
            finally:
                self._waiting.remove(job)
                self._changed.notify_all()

    @property
    def _width(self) -> int:
        return 1 if time.monotonic() < self._single_until else self._size

    def _may_start(self, job: Job) -> bool:
        width = self._width
        taken_mb = sum(each.limit_mb for each in self._processes if each.job)
        alike = [p.job for p in self._processes if p.job and p.job.is_long == job.is_long]
        if taken_mb + self._memory_mb // width > self._memory_mb:
            return False
        if job.is_long:
            return len(alike) < max(width - 1, 1)  # So that slots go on closing.
        return all(each.tenant != job.tenant for each in alike)

    def _idle_process(self, job: Job) -> ComputeProcess:
        busy_mb = [each.limit_mb for each in self._processes if each.job]
        limit_mb = busy_mb[0] if busy_mb else self._memory_mb // self._width
        for each in [each for each in self._processes if not each.job]:
            if each.limit_mb != limit_mb or each.status is not None:
                each.close()
                self._processes.remove(each)
        idle = [each for each in self._processes if not each.job]
        if not idle:
            idle.append(ComputeProcess(self._service, self._config, limit_mb))
            self._processes += idle
        process = max(idle, key=lambda each: job.tenant in each.tenants)
        for each in self._processes:
            (each.tenants.add if each is process else each.tenants.discard)(job.tenant)
        return process
