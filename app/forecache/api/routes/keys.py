"""A tenant's access keys."""

from typing import Annotated

from fastapi import Request, Response

from forecache.api.http import bodies
from forecache.api.http.parsing import parse
from forecache.api.http.replies import json_reply
from forecache.api.http.routing import make_router, needs
from forecache.api.runtime import parts
from forecache.api.schemas.common import DEFAULT_LIMIT, Limit, Offset, Tenant, id_in_path
from forecache.api.schemas.tenants import KeyItem, KeyPage, KeyRequest, NewKey
from forecache.service import keys

router = make_router("Keys", "/v1/tenants/{tenant}")

KeyId = Annotated[str, id_in_path("5f0c1b7e9a3d2c41")]


@router.post(
    "/keys", status_code=201, response_model=NewKey, openapi_extra=needs("manage", KeyRequest)
)
async def create_key(request: Request, tenant: Tenant) -> Response:
    """Make a key for this tenant. It is shown once: only its hash is stored."""
    service, lanes = parts(request)
    body = await bodies.receive(request, bodies.MAX_SETTINGS_BYTES)
    row, key = await lanes.write.run(
        tenant, lambda: keys.create(service, tenant, parse(body, KeyRequest).role)
    )
    reply = json_reply({**KeyItem.of(row), "key": key}, 201)
    reply.headers["Cache-Control"] = "no-store"
    return reply


@router.get("/keys", response_model=KeyPage, openapi_extra=needs("manage"))
async def list_keys(
    request: Request, tenant: Tenant, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Response:
    """The ids and roles of the tenant's keys, oldest first."""
    service, lanes = parts(request)
    total, rows = await lanes.read.run(tenant, keys.page, service, tenant, limit, offset)
    return json_reply({"total": total, "items": [KeyItem.of(row) for row in rows]})


@router.delete("/keys/{id}", status_code=204, openapi_extra=needs("manage"))
async def revoke_key(request: Request, tenant: Tenant, id: KeyId) -> None:
    """Revoke a key, at once and on every replica."""
    service, lanes = parts(request)
    await lanes.write.run(tenant, keys.revoke, service, tenant, id)
