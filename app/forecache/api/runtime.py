"""What one running app holds."""

from starlette.requests import Request

from forecache.api.http.admission import RequestLimiter
from forecache.api.http.batching import ReportBatcher
from forecache.api.http.pools import WorkerPools
from forecache.service import Service


class Runtime:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.lanes = WorkerPools(service.database)
        self.intake = ReportBatcher(service, self.lanes)
        self.admission = RequestLimiter(service.config)


def parts(request: Request) -> tuple[Service, WorkerPools]:
    runtime: Runtime = request.scope["runtime"]
    return runtime.service, runtime.lanes
