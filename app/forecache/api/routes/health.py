"""For orchestrators and Prometheus."""

from typing import Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from forecache.api import metrics
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import service_and_pools
from forecache.storage.migrations import check_schema

router = make_router("Health")


class Healthy(BaseModel):
    """All is well."""

    status: Literal["ok"] = "ok"


@router.get("/healthz", openapi_extra=needs("anyone"))
async def check_alive() -> Healthy:
    """The process is up."""
    return Healthy()


@router.get("/readyz", openapi_extra=needs("anyone"))
async def check_ready(request: Request) -> Healthy:
    """The database is reachable and migrated."""
    service, pools = service_and_pools(request)
    await pools.read.run("/readyz", check_schema, service.database)
    return Healthy()


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=needs("admin"))
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    service, pools = service_and_pools(request)
    page = await pools.read.run("/metrics", metrics.render, service)
    return Response(page, media_type="text/plain; version=0.0.4; charset=utf-8")
