"""Choosing between a thread of the serving process and a compute process."""

import time
from typing import Any, Literal

from forecache.api.compute.budget import (
    LEAST_PROCESS_MB,
    SMALL_BODY_BYTES,
    MemoryBudget,
    MemoryGuard,
)
from forecache.api.compute.processes import ComputePool, Job
from forecache.config import Config
from forecache.service import Service
from forecache.storage import allowance
from forecache.storage.allowance import TooHeavyError

_HEAVY_SECONDS = 3600

WorkKind = Literal["parse", "change", "retrain", "compute", "plan"]


class Offloader:
    """A worker's memory budget, its compute processes, and which tenants' work needs them."""

    def __init__(self, service: Service, budget: MemoryBudget, config: Config) -> None:
        self._service, self.guard = service, MemoryGuard(service, budget)
        size = 2 if budget.changing >= 2 * LEAST_PROCESS_MB else 1
        self._changing = self._reading = ComputePool(
            service, config, self.guard, budget.changing, size
        )
        if budget.reading:  # So that a large tenant's readers do not wait for anybody's close.
            self._reading = ComputePool(
                service, config, self.guard, budget.reading, 1, larger=self._changing
            )
        self._heavy_until: dict[tuple[WorkKind, str], float] = {}

    def is_heavy(self, kind: WorkKind, job: Job) -> bool:
        """Whether it has a large body, or its tenant's work of this kind was lately too heavy."""
        bodies = (len(each) for each in job.arguments if isinstance(each, bytearray))
        until = self._heavy_until.get((kind, job.tenant), 0)
        return until > time.monotonic() or sum(bodies) > SMALL_BODY_BYTES

    def run_here(self, kind: WorkKind, job: Job) -> Any:
        """Raises TooHeavyError if it should be run apart instead."""
        if self.is_heavy(kind, job):
            raise TooHeavyError
        self.guard.require()
        # Parsing empties a body, which a second attempt would need.
        arguments = [each.copy() if isinstance(each, bytearray) else each for each in job.arguments]
        try:
            with allowance.limited_to(self.guard.budget.allowance_bytes):
                return self._done(kind, job, job.work(*arguments))
        except TooHeavyError:
            if kind != "parse":
                now, known = time.monotonic(), self._heavy_until.copy()
                known = {each: end for each, end in known.items() if end > now}
                self._heavy_until = known | {(kind, job.tenant): now + _HEAVY_SECONDS}
            raise

    def run_apart(self, kind: WorkKind, job: Job, wait_seconds: float) -> Any:
        if kind == "change":
            # A job that waited for its tenant's lock in a process would keep it from the others.
            with self._service.locks.hold(job.tenant, wait_seconds):
                pass
        pool = self._reading if kind in {"compute", "plan"} else self._changing
        return self._done(kind, job, pool.run(job, wait_seconds))

    def _done(self, kind: WorkKind, job: Job, result: Any) -> Any:
        if kind == "retrain":  # It may have removed the slot that was too large.
            self._changing.forget_refusals(job.tenant)
        return result

    def close(self) -> None:
        self._reading.close()
        self._changing.close()
