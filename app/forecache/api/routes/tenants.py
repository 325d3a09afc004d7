"""Tenants and their settings."""

from fastapi import Request, Response

from forecache.api.http import bodies
from forecache.api.http.parsing import parse
from forecache.api.http.replies import json_reply, precondition
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import service_and_pools
from forecache.api.schemas.common import DEFAULT_LIMIT, Limit, Offset, Tenant
from forecache.api.schemas.tenants import TenantPage, TenantReply, TenantRequest
from forecache.predictors import REGISTRY
from forecache.replies.overview import OverviewPage
from forecache.replies.tenants import PredictorItem, PredictorPage
from forecache.service import tenants
from forecache.service.preconditions import etag
from forecache.service.queries import vitals
from forecache.storage.tenants import TenantOverview

router = make_router("Tenants", "/v1")


@router.put(
    "/tenants/{tenant}",
    response_model=TenantReply,
    response_description="The settings were replaced.",
    responses={201: {"model": TenantReply, "description": "The tenant was created."}},
    openapi_extra=needs("manage", TenantRequest),
)
async def put_tenant(request: Request, tenant: Tenant) -> Response:
    """Create a tenant, or replace its settings.

    A new cache size, objective or network publishes a plan at once. A new predictor is trained on
    the retained slots before the reply.

    `If-None-Match: *` only creates. `If-Match` with the tenant's `ETag` only replaces the settings
    that were read. Otherwise the reply is 412.
    """
    service, pools = service_and_pools(request)
    body = await bodies.receive(request, bodies.SETTINGS)
    settings = await pools.read.run(tenant, parse, body, TenantRequest)
    retrains = await pools.read.run(tenant, tenants.would_retrain, service, tenant, settings)
    pool = pools.retrain if retrains else pools.change
    only_if = precondition(request)
    created, overview = await pool.run(tenant, tenants.put, service, tenant, settings, only_if)
    return _tenant_reply(overview, service.clock(), 201 if created else 200)


@router.get("/tenants/{tenant}", response_model=TenantReply, openapi_extra=needs("read"))
async def get_tenant(request: Request, tenant: Tenant) -> Response:
    """The settings with defaults filled in, and the tenant's status."""
    service, pools = service_and_pools(request)
    overview = await pools.read.run(tenant, tenants.get, service, tenant)
    return _tenant_reply(overview, service.clock())


@router.delete("/tenants/{tenant}", status_code=204, openapi_extra=needs("manage"))
async def delete_tenant(request: Request, tenant: Tenant) -> None:
    """Delete the tenant with its reports, plans and keys. It honours `If-Match`."""
    service, pools = service_and_pools(request)
    await pools.change.run(tenant, tenants.delete, service, tenant, precondition(request))
    request.scope["runtime"].authenticator.forget_keys()


@router.get("/tenants", response_model=TenantPage, openapi_extra=needs("read"))
async def list_tenants(
    request: Request, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """Tenants by id. A tenant's key sees only its own."""
    service, pools = service_and_pools(request)
    only = request.scope["caller"].tenant

    def reply() -> Response:
        total, overviews = tenants.page(service, only, limit, offset)
        items = [TenantReply.of(overview, service.clock()) for overview in overviews]
        return json_reply({"total": total, "items": items})

    return await pools.read.run(only or "", reply)


@router.get("/overview", response_model=OverviewPage, openapi_extra=needs("read"))
async def list_overview(
    request: Request, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """Each tenant's silent sources, recent scores and saving. A tenant's key sees only its own."""
    service, pools = service_and_pools(request)
    only = request.scope["caller"].tenant
    page = await pools.compute.run(only or "", vitals.page, service, only, limit, offset)
    return json_reply(page)


@router.get("/predictors", response_model=PredictorPage, openapi_extra=needs("read"))
async def list_predictors(
    request: Request, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """Every predictor, with its parameters and their defaults."""
    items = [
        PredictorItem(
            name,
            entry.summary,
            entry.parameters().model_dump(),
            entry.parameters.model_json_schema()["properties"],
        )
        for name, entry in list(REGISTRY.items())[offset : offset + limit]
    ]
    return json_reply(PredictorPage(len(REGISTRY), items))


def _tenant_reply(overview: TenantOverview, now: float, status: int = 200) -> Response:
    reply = json_reply(TenantReply.of(overview, now), status)
    # The status moves while the tag stays, so no cache may keep the body under it.
    reply.headers.update({"ETag": etag(overview.row), "Cache-Control": "no-store"})
    return reply
