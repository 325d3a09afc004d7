"""Reports in, and the slots and sources that they make."""

from fastapi import Request, Response

from forecache.api.http import bodies
from forecache.api.http.batching import ReportBatcher
from forecache.api.http.replies import json_reply
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import parts
from forecache.api.schemas.common import (
    DEFAULT_LIMIT,
    Limit,
    NewPlan,
    Offset,
    Slot,
    Station,
    Tenant,
    moment,
)
from forecache.api.schemas.reports import (
    ClosedSlot,
    ReceiptReply,
    ReportRequest,
    SlotPage,
    SourcePage,
)
from forecache.service.ingest import closing, retraining
from forecache.service.queries import history
from forecache.validation import whole_if_possible

router = make_router("Reports", "/v1/tenants/{tenant}")


@router.post(
    "/reports",
    status_code=201,
    response_model=ReceiptReply,
    response_description="Stored durably: `accepted`, or `late` if its slot had closed.",
    responses={
        200: {"model": ReceiptReply, "description": "A `duplicate`, which changed nothing."}
    },
    openapi_extra=needs("report", ReportRequest),
)
async def send_report(request: Request, tenant: Tenant) -> Response:
    """Report a slot's request counts, or one source's share of them. Retrying is always safe.

    A report that closes its slot is answered only once the new plan can be read.
    """
    service, lanes = parts(request)
    intake: ReportBatcher = request.scope["runtime"].intake
    slot, status, plan, awaits_plan = await intake.store(tenant, await bodies.receive(request))
    if awaits_plan:
        request.scope["ticket"].hold(0)
        plan = await lanes.change.run(tenant, closing.finish, service, tenant)
    receipt = {"slot": slot, "status": status, "plan": plan}
    return json_reply(receipt, 200 if status == "duplicate" else 201)


@router.get("/slots", response_model=SlotPage, openapi_extra=needs("read"))
async def list_slots(
    request: Request, tenant: Tenant, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """The retained slots, newest first."""
    service, lanes = parts(request)
    total, rows = await lanes.read.run(tenant, history.slot_page, service, tenant, limit, offset)
    items = [
        {
            "slot": row.slot,
            "state": "open" if row.is_open else "closed",
            "requests": whole_if_possible(row.requests),
            "sources": row.sources,
        }
        for row in rows
    ]
    return json_reply({"total": total, "items": items})


@router.post("/slots/{slot}/close", response_model=ClosedSlot, openapi_extra=needs("report"))
async def close_slot(request: Request, tenant: Tenant, slot: Slot) -> Response:
    """Close a slot now, and the open ones before it. Closing it again changes nothing."""
    service, lanes = parts(request)
    plan = await lanes.change.run(tenant, closing.close_slot, service, tenant, slot)
    return json_reply({"slot": slot, "state": "closed", "plan": plan})


@router.delete("/slots/{slot}", status_code=204, openapi_extra=needs("manage"))
async def delete_slot(request: Request, tenant: Tenant, slot: Slot) -> None:
    """Remove a bad slot, and retrain from the retained slots without it."""
    service, lanes = parts(request)
    await lanes.retrain.run(tenant, retraining.remove_slot, service, tenant, slot)


@router.post("/rebuild", response_model=NewPlan, openapi_extra=needs("manage"))
async def rebuild(request: Request, tenant: Tenant) -> Response:
    """Learn the retained slots again, moving late reports back to where they belong."""
    service, lanes = parts(request)
    return json_reply(
        {"plan": await lanes.retrain.run(tenant, retraining.rebuild, service, tenant)}
    )


@router.get("/sources", response_model=SourcePage, openapi_extra=needs("read"))
async def list_sources(
    request: Request, tenant: Tenant, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """When each source last reported, by id."""
    service, lanes = parts(request)
    total, rows = await lanes.read.run(tenant, history.source_page, service, tenant, limit, offset)
    items = [
        {**row._asdict(), "last_reported_at": moment(row.last_reported_at), "silent": silent}
        for row, silent in rows
    ]
    return json_reply({"total": total, "items": items})


@router.delete("/sources/{source}", status_code=204, openapi_extra=needs("manage"))
async def retire_source(request: Request, tenant: Tenant, source: Station) -> None:
    """Take a source off the list until it reports again. Its reports stay."""
    service, lanes = parts(request)
    await lanes.write.run(tenant, history.retire_source, service, tenant, source)
