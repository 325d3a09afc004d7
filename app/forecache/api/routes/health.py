"""For orchestrators and Prometheus."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from forecache.api import metrics
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import Runtime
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
async def check_ready(
    request: Request,
    writes: Annotated[str, Query(description="With `false`, being readable is enough.")] = "true",
) -> Healthy:
    """The database is reachable and migrated, and takes writes."""
    runtime: Runtime = request.scope["runtime"]
    await runtime.pools.health.run("/readyz", check_schema, runtime.service.database)
    if writes != "false":
        await runtime.pools.health.run("/readyz", runtime.write_probe.check)
    return Healthy()


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=needs("admin"))
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    runtime: Runtime = request.scope["runtime"]
    health = runtime.pools.health
    page = await health.run("/metrics", metrics.render, runtime.service, runtime.write_probe)
    return Response(page, media_type="text/plain; version=0.0.4; charset=utf-8")
