"""Forecasts, placements, manifests and scores."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from forecache.api.http.replies import (
    CONDITIONAL,
    TaggedBody,
    conditional_reply,
    json_reply,
    tagged,
)
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import parts
from forecache.api.schemas.common import DEFAULT_LIMIT, Limit, Offset, PlanNumber, Station, Tenant
from forecache.api.schemas.plans import ManifestReply, PlacementReply, PopularityReply, Solution
from forecache.api.schemas.reports import ScorePage
from forecache.ids import MAX_CONTENT_BYTES
from forecache.service.queries import history, plans, ranking
from forecache.validation import MAX_NUMBER, whole_if_possible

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
Spacing = Annotated[
    Literal["all", "log"],
    Query(description="`log` thins the ranks to at most `limit`, spread out for a chart."),
]


@router.get(
    "/stations/{station}/manifest",
    response_model=ManifestReply,
    responses=CONDITIONAL,
    openapi_extra=needs("read"),
)
async def get_manifest(
    request: Request, tenant: Tenant, station: Station, plan: PlanNumber = None, since: Since = None
) -> Response:
    """What this one station should hold, most popular first. Stations need no registration."""
    service, lanes = parts(request)
    now, before = await lanes.read.run(tenant, plans.load_pair, service, tenant, plan, since)

    def render() -> TaggedBody:
        contents, size = now.manifest(tenant, station)
        reply: dict[str, object] = {
            "plan": now.row.plan,
            "slot": now.row.slot,
            "contents": contents,
            "size": whole_if_possible(size),
        }
        if before:
            had, _ = before.manifest(tenant, station)
            reply["add"] = plans.missing_from(had, contents)
            reply["remove"] = plans.missing_from(contents, had)
        elif since is not None:
            reply["add"] = reply["remove"] = None
        return tagged(reply)

    small = sum(len(each.published.placement.contents) for each in (now, before) if each) <= _SMALL
    return conditional_reply(request, render() if small else await lanes.read.run(tenant, render))


@router.get(
    "/placement", response_model=PlacementReply, responses=CONDITIONAL, openapi_extra=needs("read")
)
async def get_placement(
    request: Request,
    tenant: Tenant,
    plan: PlanNumber = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """The best caching probabilities q*, most popular first. Contents with q* = 0 are left out."""
    service, lanes = parts(request)

    def render() -> TaggedBody:
        row, published = plans.load(service, tenant, plan)
        # Each tenant keeps its last page, since many readers ask for the same one.
        page = (row, limit, offset)
        reply: TaggedBody | None = service.cache.get(("page", tenant), page)
        if reply is None:
            head = {
                "plan": row.plan,
                "slot": row.slot,
                "cache_size": whole_if_possible(row.cache_size),
            }
            reply = tagged(head | Solution.of(published.placement, slice(offset, offset + limit)))
            service.cache.put(("page", tenant), reply, len(reply.body), page)
        return reply

    return conditional_reply(request, await lanes.read.run(tenant, render))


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
) -> Response:
    """Each content's forecast share of the coming slot, in falling order and then by id."""
    service, lanes = parts(request)

    def render() -> TaggedBody:
        row, ranked = ranking.load(service, tenant, plan)
        found = ranked.matching(search)
        ranks = (
            ranking.spread_out(found[offset:], limit)
            if spacing == "log"
            else found[offset:][:limit]
        )
        items = [item._asdict() for item in ranked.items(ranks)]
        head = {"plan": row.plan, "slot": row.slot, "predictor": row.predictor}
        return tagged({**head, "total": len(found), "items": items})

    return conditional_reply(request, await lanes.compute.run(tenant, render))


@router.get("/scores", response_model=ScorePage, openapi_extra=needs("read"))
async def list_scores(
    request: Request,
    tenant: Tenant,
    predictor: Annotated[str | None, Query(description="Only this one's.")] = None,
    limit: Limit = DEFAULT_LIMIT,
    offset: Offset = 0,
) -> Response:
    """How each predictor's forecast fared in each closed slot with requests, newest first."""
    service, lanes = parts(request)

    def reply() -> Response:
        total, rows = history.score_page(service, tenant, predictor, limit, offset)
        items = [
            {
                "slot": row.slot,
                "predictor": label,
                "squared_error": row.squared_error,
                "success": row.success,
                "best_success": row.best_success,
                "regret": row.regret,
                "unseen_share": row.unseen_share,
                "abstained_share": row.abstained_share,
            }
            for label, row in rows
        ]
        return json_reply({"total": total, "items": items})

    return await lanes.read.run(tenant, reply)
