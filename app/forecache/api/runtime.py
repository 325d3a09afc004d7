"""What one running app holds."""

from collections.abc import Callable

from starlette.requests import Request

from forecache.api.compute.offloading import Offloader
from forecache.api.compute.processes import Job
from forecache.api.http.access import Authenticator
from forecache.api.http.admission import RequestLimiter
from forecache.api.http.batching import ReportBatcher
from forecache.api.http.pools import WorkerPools
from forecache.api.waiting import PlanWaiters
from forecache.service import Service
from forecache.storage.allowance import TooHeavyError
from forecache.storage.health import WriteProbe


class Runtime:
    """The service, with the threads and limits that its routes use."""

    def __init__(self, service: Service, offloader: Offloader | None) -> None:
        self.service, self._offloader = service, offloader
        self.pools = WorkerPools(service.database, offloader)
        self.batcher = ReportBatcher(service, self.pools)
        self.limiter = RequestLimiter(service.config, offloader.guard if offloader else None)
        self.authenticator = Authenticator(service, self.pools)
        self.write_probe = WriteProbe(service.database)
        self.waiters = PlanWaiters(service, self.pools, self.authenticator)
        self.on_stop: list[Callable[[], None]] = [self.waiters.stop]
        """Called on the event loop when a stop begins, before the requests in flight drain."""

    def run_scheduled(self, work: Callable[[Service, str], None], tenant: str) -> None:
        """It does not wait for a compute process, since the scheduler's few threads serve all."""
        if self._offloader is None:
            return work(self.service, tenant)
        job = Job(tenant, work, (self.service, tenant))
        try:
            self._offloader.run_here("change", job)
        except TooHeavyError:
            self._offloader.run_apart("change", job, wait_seconds=0)

    def begin_stop(self) -> None:
        while self.on_stop:
            self.on_stop.pop()()


def service_and_pools(request: Request) -> tuple[Service, WorkerPools]:
    runtime: Runtime = request.scope["runtime"]
    return runtime.service, runtime.pools
