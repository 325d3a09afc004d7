"""Threads for blocking work, in separate pools so that slow work cannot starve quick work.

In each pool one tenant gets only some of the threads. Its other requests wait on the event loop,
where waiting costs nothing.
"""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, TypeVarTuple, cast
from weakref import WeakValueDictionary

from forecache.api.compute.offloading import Offloader, WorkKind
from forecache.api.compute.processes import Job
from forecache.api.http.problems import ProblemError
from forecache.service.state.update import LOCK_WAIT_SECONDS
from forecache.storage import Database
from forecache.storage.allowance import TooHeavyError
from forecache.storage.migrations import check_schema

_WAITING_THREADS = 16

T = TypeVar("T")
Args = TypeVarTuple("Args")
Watch = Callable[[asyncio.Future[Any]], Awaitable[None]]


class WorkerPool:
    """Threads, of which one tenant may use only `per_tenant` at a time."""

    def __init__(self, threads: int, per_tenant: int) -> None:
        self._pool = ThreadPoolExecutor(threads, "worker")
        self._per_tenant = per_tenant
        self._gates: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _gate(self, tenant: str) -> asyncio.Semaphore:
        return self._gates.setdefault(tenant, asyncio.Semaphore(self._per_tenant))

    def _start(self, work: Callable[[*Args], T], *args: *Args) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._pool, work, *args)


class QuickPool(WorkerPool):
    """For work that takes longer than `seconds` only if the database is frozen."""

    def __init__(self, threads: int, per_tenant: int, seconds: float) -> None:
        super().__init__(threads, per_tenant)
        self._seconds = seconds

    async def run(self, tenant: str, work: Callable[[*Args], T], *args: *Args) -> T:
        try:
            async with asyncio.timeout(self._seconds), self._gate(tenant):
                return await self._start(work, *args)
        except TimeoutError:
            detail = f"The database did not answer within {self._seconds:g} s. Try again"
            raise ProblemError(503, "database_unavailable", detail) from None


class SlowPool(WorkerPool):
    """For work of any length. Only the wait for a turn is limited; then `watch` takes over."""

    def __init__(self, threads: int, watch: Watch) -> None:
        super().__init__(threads, per_tenant=1)
        self._free_threads, self._watch = asyncio.Semaphore(threads), watch

    async def run(self, tenant: str, work: Callable[[*Args], T], *args: *Args) -> T:
        try:
            async with (
                asyncio.timeout(LOCK_WAIT_SECONDS) as wait,
                self._gate(tenant),
                self._free_threads,
            ):
                wait.reschedule(None)
                result = self._start(work, *args)
                await self._watch(result)
                return await result
        except TimeoutError:
            detail = (
                f"The work ahead of this did not finish within {LOCK_WAIT_SECONDS} s. Try again"
            )
            raise ProblemError(503, "tenant_busy", detail) from None


class OffloadingPool:
    """Threads for one kind of work, which goes to a compute process when it is too large for them.

    So the work is a module-level function whose arguments and result can be pickled, and which is
    safe to cut short and to repeat.
    """

    def __init__(
        self, kind: WorkKind, here: QuickPool | SlowPool, offloader: Offloader | None, watch: Watch
    ) -> None:
        self._kind, self._here, self._offloader = kind, here, offloader
        self._apart = SlowPool(_WAITING_THREADS, watch)

    async def run(self, tenant: str, work: Callable[[*Args], T], *args: *Args) -> T:
        assert "<" not in work.__qualname__, "a closure cannot go to a compute process"
        with suppress(TooHeavyError):
            return await self.run_here(tenant, work, *args)
        assert self._offloader
        job = Job(tenant, work, args, is_long=self._kind == "retrain")
        run = self._offloader.run_apart
        return cast(T, await self._apart.run(tenant, run, self._kind, job, LOCK_WAIT_SECONDS))

    async def run_here(self, tenant: str, work: Callable[[*Args], T], *args: *Args) -> T:
        """Raises TooHeavyError instead of leaving the process."""
        if self._offloader is None:
            return await self._here.run(tenant, work, *args)
        job = Job(tenant, work, args)
        if self._offloader.is_heavy(self._kind, job):
            raise TooHeavyError
        return cast(T, await self._here.run(tenant, self._offloader.run_here, self._kind, job))

    def close(self) -> None:
        self._here.close()
        self._apart.close()


class WorkerPools:
    """A process's pools, one for each kind of work."""

    def __init__(self, database: Database, offloader: Offloader | None) -> None:
        self._database, self._offloader = database, offloader
        # The database gives up first, with a better message, unless it is frozen.
        patience = 3 * database.wait_seconds
        self.read = QuickPool(6, 3, patience)
        self.write = QuickPool(4, 2, patience)
        self.health = QuickPool(4, 2, patience)
        """Probes and scrapes, which a flood of requests must not make fail."""
        pool = partial(OffloadingPool, offloader=offloader, watch=self._watch)
        self.plan = pool("plan", self.read)
        """Reading a placement."""
        self.batch = pool("parse", self.write)
        """Storing small reports."""
        self.parse = pool("parse", SlowPool(3, self._watch))
        """Work that grows with a body."""
        self.change = pool("change", SlowPool(6, self._watch))
        """Closing a slot, and other changes that take one step."""
        self.retrain = pool("retrain", SlowPool(3, self._watch))
        """Changes that go through every retained slot."""
        self.compute = pool("compute", SlowPool(3, self._watch))
        """Reading that grows with a catalog."""

    async def _watch(self, result: asyncio.Future[Any]) -> None:
        """Wait for work of any length, but only for as long as the database answers."""
        try:
            while not (await asyncio.wait([result], timeout=self._database.wait_seconds))[0]:
                await self.health.run("watch", check_schema, self._database)
        finally:
            result.cancel()

    def close(self) -> None:
        self.health.close()
        for pool in (self.plan, self.batch, self.parse, self.change, self.retrain, self.compute):
            pool.close()
        if self._offloader:
            self._offloader.close()
