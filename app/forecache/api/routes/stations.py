"""A tenant's stations and regions."""

from typing import Annotated

from fastapi import Query, Request, Response

from forecache.api.http import bodies
from forecache.api.http.parsing import parse
from forecache.api.http.replies import CONDITIONAL, conditional_reply, json_reply, precondition
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import service_and_pools
from forecache.api.schemas.common import DEFAULT_LIMIT, Limit, Offset, PlanNumber, Tenant, Wait
from forecache.api.schemas.stations import StationChangesRequest, StationsRequest
from forecache.ids import MAX_CONTENT_BYTES
from forecache.replies.plans import NewPlan
from forecache.replies.stations import Holders, RegionPage, StationPage
from forecache.service import Service, stations
from forecache.service.preconditions import Precondition
from forecache.service.queries import stations as queries

router = make_router("Stations", "/v1/tenants/{tenant}")


@router.put("/stations", response_model=NewPlan, openapi_extra=needs("manage", StationsRequest))
async def put_stations(request: Request, tenant: Tenant) -> Response:
    """Replace the list of stations, and publish a new plan. Registering is optional."""
    service, pools = service_and_pools(request)
    body = await bodies.receive(request, bodies.STATIONS)
    plan = await pools.change.run(tenant, _put, service, tenant, body, precondition(request))
    return json_reply(NewPlan(plan))


def _put(service: Service, tenant: str, body: bytearray, only_if: Precondition) -> int | None:
    return stations.replace_all(service, tenant, parse(body, StationsRequest).changes(), only_if)


@router.patch(
    "/stations", response_model=NewPlan, openapi_extra=needs("manage", StationChangesRequest)
)
async def patch_stations(request: Request, tenant: Tenant) -> Response:
    """Add, change or remove some stations, and publish a new plan."""
    service, pools = service_and_pools(request)
    body = await bodies.receive(request, bodies.STATIONS)
    plan = await pools.change.run(tenant, _patch, service, tenant, body, precondition(request))
    return json_reply(NewPlan(plan))


def _patch(service: Service, tenant: str, body: bytearray, only_if: Precondition) -> int | None:
    return stations.patch(service, tenant, parse(body, StationChangesRequest).changes(), only_if)


@router.get(
    "/stations", response_model=StationPage, responses=CONDITIONAL, openapi_extra=needs("read")
)
async def list_stations(
    request: Request,
    tenant: Tenant,
    region: Annotated[str | None, Query(description="Only this region's.")] = None,
    holds: Annotated[
        str | None, Query(description="Only those that should hold this content.")
    ] = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """The registered stations, by id."""
    service, pools = service_and_pools(request)
    arguments = (service, tenant, region, holds, limit, offset)
    return conditional_reply(
        request, await pools.compute.run(tenant, queries.station_page, *arguments)
    )


@router.get(
    "/regions", response_model=RegionPage, responses=CONDITIONAL, openapi_extra=needs("read")
)
async def list_regions(
    request: Request, tenant: Tenant, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """The regions of the registered stations, by name, with the weight that each has learnt."""
    service, pools = service_and_pools(request)
    page = await pools.compute.run(tenant, queries.region_page, service, tenant, limit, offset)
    return conditional_reply(request, page)


@router.get("/locate", response_model=Holders, responses=CONDITIONAL, openapi_extra=needs("read"))
async def locate(
    request: Request,
    tenant: Tenant,
    content: Annotated[
        str, Query(min_length=1, max_length=MAX_CONTENT_BYTES, examples=["/video/a.mp4"])
    ],
    latitude: Annotated[float, Query(ge=-90, le=90, description="The user's.", examples=[-37.815])],
    longitude: Annotated[float, Query(ge=-180, le=180, examples=[144.975])],
    plan: PlanNumber = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
    wait: Wait = 0,
) -> Response:
    """The stations whose manifests hold a content, nearest first. Hand the user to the first."""
    service, pools = service_and_pools(request)
    arguments = (service, tenant, plan, content, (latitude, longitude), limit, offset)
    return conditional_reply(request, await pools.compute.run(tenant, queries.locate, *arguments))
