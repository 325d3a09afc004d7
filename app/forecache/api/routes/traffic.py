"""What the caches really did."""

from typing import Annotated

from fastapi import Query, Request, Response

from forecache.api.http.replies import json_reply
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import service_and_pools
from forecache.api.schemas.common import DEFAULT_LIMIT, Limit, Offset, Tenant
from forecache.api.schemas.reports import Source
from forecache.replies.traffic import SourceTrafficPage, TrafficPage
from forecache.service.queries import traffic

router = make_router("Reports", "/v1/tenants/{tenant}")

SlotCount = Annotated[
    int, Query(ge=1, le=100, description="Sum the newest so many closed slots that have traffic.")
]


@router.get("/traffic", response_model=TrafficPage, openapi_extra=needs("read"))
async def list_traffic(
    request: Request,
    tenant: Tenant,
    source: Annotated[Source | None, Query(description="Only this one's.")] = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """The sums of the reports' `traffic` in each retained slot, open ones too, newest first."""
    service, pools = service_and_pools(request)
    page = await pools.read.run(tenant, traffic.slot_page, service, tenant, source, limit, offset)
    return json_reply(page)


@router.get("/traffic/sources", response_model=SourceTrafficPage, openapi_extra=needs("read"))
async def list_traffic_by_source(
    request: Request,
    tenant: Tenant,
    slots: SlotCount = 4,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """Each source's recent traffic, the one that saved least first."""
    service, pools = service_and_pools(request)
    body = await pools.compute.run(
        tenant, traffic.source_page, service, tenant, slots, limit, offset
    )
    return Response(body, media_type="application/json")
