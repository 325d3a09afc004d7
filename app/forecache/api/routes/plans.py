"""Forecasts, placements, manifests and scores."""

from dataclasses import fields
from functools import partial
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from forecache.api.http.problems import ProblemError
from forecache.api.http.replies import CONDITIONAL, conditional_reply, json_reply
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import service_and_pools
from forecache.api.schemas.common import (
    DEFAULT_LIMIT,
    Limit,
    Offset,
    PlanNumber,
    Station,
    Tenant,
    Wait,
)
from forecache.ids import MAX_CONTENT_BYTES, NAME_PATTERN
from forecache.replies.encoding import TaggedBody, for_encoding, tagged
from forecache.replies.plans import Manifest, Placement, PopularityReply, Steering
from forecache.replies.reports import ScoreItem, ScorePage
from forecache.service import Service
from forecache.service.queries import history, plans, ranking, steering
from forecache.storage.allowance import TooHeavyError
from forecache.validation import MAX_NUMBER

router = make_router("Plans", "/v1/tenants/{tenant}")

# A manifest from this few contents is drawn on the event loop, in tens of microseconds. In a
# thread, each small NumPy call would hand the interpreter's lock around, and cost more than that.
_SMALL = 2000
Since = Annotated[
    int | None, Query(ge=0, le=MAX_NUMBER, description="Also say what changed since this plan.")
]
Search = Annotated[
    str, Query(max_length=MAX_CONTENT_BYTES, description="Only ids that hold this text.")
]
Region = Annotated[str | None, Query(description="This region's, in place of the fleet's.")]
Following = Annotated[
    str | None, Query(pattern=NAME_PATTERN, description="The one that this station follows.")
]
Spacing = Annotated[
    Literal["all", "log"],
    Query(description="`log` thins the ranks to at most `limit`, spread out for a chart."),
]


@router.get(
    "/stations/{station}/manifest",
    response_model=Manifest,
    responses=CONDITIONAL,
    openapi_extra=needs("read"),
)
async def get_manifest(
    request: Request,
    tenant: Tenant,
    station: Station,
    plan: PlanNumber = None,
    since: Since = None,
    wait: Wait = 0,
) -> Response:
    """What this one station should hold, most popular first. Stations need no registration."""
    service, pools = service_and_pools(request)
    asked = (service, tenant, plan, since)
    try:
        now, before = await pools.plan.run_here(tenant, plans.load_pair, *asked)
    except TooHeavyError:
        return conditional_reply(request, await pools.plan.run(tenant, _manifest, *asked, station))
    render = partial(_render_manifest, station, now, before, since)
    small = sum(e.manifests.contents_to_read(station) for e in (now, before) if e) <= _SMALL
    return conditional_reply(request, render() if small else await pools.read.run(tenant, render))


def _manifest(
    service: Service, tenant: str, plan: int | None, since: int | None, station: str
) -> TaggedBody:
    return _render_manifest(station, *plans.load_pair(service, tenant, plan, since), since)


def _render_manifest(
    station: str, now: plans.Plan, before: plans.Plan | None, since: int | None
) -> TaggedBody:
    reply = vars(plans.manifest(station, now, before))
    if since is None:
        del reply["add"], reply["remove"]
    return tagged(reply)


@router.get(
    "/stations/{station}/steering",
    response_model=Steering,
    responses=CONDITIONAL,
    openapi_extra=needs("read"),
)
async def get_steering(
    request: Request,
    tenant: Tenant,
    station: Station,
    limit: Limit = DEFAULT_LIMIT,
    wait: Wait = 0,
) -> Response:
    """The top of the forecast with sizes, and the pins, blocks and settings, for one station."""
    service, pools = service_and_pools(request)
    reply = await pools.compute.run(tenant, steering.read, service, tenant, station, limit)
    return conditional_reply(request, reply)


@router.get(
    "/placement", response_model=Placement, responses=CONDITIONAL, openapi_extra=needs("read")
)
async def get_placement(
    request: Request,
    tenant: Tenant,
    plan: PlanNumber = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
    region: Region = None,
    wait: Wait = 0,
) -> Response:
    """The best caching probabilities q*, most popular first. Contents with q* = 0 are left out."""
    service, pools = service_and_pools(request)
    asked = (plan, region, limit, offset)
    page = await pools.plan.run(tenant, plans.placement_page, service, tenant, *asked)
    return conditional_reply(request, page)


@router.get(
    "/popularity",
    response_model=PopularityReply,
    responses=CONDITIONAL,
    openapi_extra=needs("read"),
)
async def get_popularity(
    request: Request,
    tenant: Tenant,
    plan: PlanNumber = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
    search: Search = "",
    spacing: Spacing = "all",
    region: Region = None,
    station: Following = None,
    wait: Wait = 0,
) -> Response:
    """Each content's forecast share of the coming slot, in falling order and then by id."""
    service, pools = service_and_pools(request)
    if region is not None and station is not None:
        raise ProblemError(422, "invalid_request", "Give either region or station, not both")
    asked = (plan, limit, offset, search, spacing, region, station)
    reply = await pools.compute.run(tenant, _popularity, service, tenant, *asked)
    return conditional_reply(request, reply)


def _popularity(
    service: Service,
    tenant: str,
    plan: int | None,
    limit: int,
    offset: int,
    search: str,
    spacing: str,
    region: str | None,
    station: str | None,
) -> TaggedBody:
    row, ranked = ranking.load_for(service, tenant, plan, region, station)
    found = ranked.matching(search)
    rest = found[offset:]
    items = ranked.items(ranking.spread_out(rest, limit) if spacing == "log" else rest[:limit])
    return tagged(PopularityReply(row.plan, row.slot, row.predictor, len(found), items))


@router.get("/scores", response_model=ScorePage, openapi_extra=needs("read"))
async def list_scores(
    request: Request,
    tenant: Tenant,
    predictor: Annotated[str | None, Query(description="Only this one's.")] = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """How each predictor's forecast fared in each closed slot with requests, newest first."""
    service, pools = service_and_pools(request)

    def reply() -> Response:
        total, rows = history.score_page(service, tenant, predictor, limit, offset)
        item = for_encoding(ScoreItem)
        figures = attrgetter(*(each.name for each in fields(ScoreItem)[2:]))
        items = [item(row.slot, label, *figures(row)) for label, row in rows]
        return json_reply(ScorePage(total, items))

    return await pools.read.run(tenant, reply)
