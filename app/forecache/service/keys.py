"""Tenants' access keys."""

import hashlib
import re
import secrets

from forecache.replies.tenants import TenantRole
from forecache.service.context import Service, tenant_row
from forecache.service.errors import NotFoundError, UnacceptableError
from forecache.storage import keys
from forecache.storage.keys import KeyRow

MAX_KEYS = 50_000

# A key names its tenant, so that checking it needs no other's rows. Those of 0.1.0 do not.
_NAMES_TENANT = re.compile(r"fc_([A-Za-z0-9._:-]{1,128})_[A-Za-z0-9_-]{43}")


def create(service: Service, tenant: str, role: TenantRole) -> tuple[KeyRow, str]:
    """The new key's record, and the key itself, which is stored nowhere."""
    key = f"fc_{tenant}_{secrets.token_urlsafe(32)}"
    row = KeyRow(tenant, secrets.token_hex(8), role, service.clock())
    with service.database.write() as session:
        tenant_row(session, tenant, lock=True)
        if keys.oldest_first(session, tenant, 0, 0)[0] >= MAX_KEYS:
            raise UnacceptableError(
                "too_many_keys", f"Tenant {tenant!r} has {MAX_KEYS:,} keys. Revoke some first"
            )
        keys.add(session, row, _digest(key))
    return row, key


def identify(service: Service, key: str, asked_for: str | None) -> KeyRow | None:
    """`asked_for` is the tenant in the request's path, which a key of 0.1.0 most likely is for."""
    named, digest = _NAMES_TENANT.fullmatch(key), _digest(key)
    own = named[1] if named else None
    with service.database.read() as session:
        found = keys.find(session, own or asked_for, digest)
        if found is None and asked_for and not own:
            return keys.find(session, None, digest)  # Another tenant's key gets 403, not 401.
        return found


def page(service: Service, tenant: str, limit: int, offset: int) -> tuple[int, list[KeyRow]]:
    with service.database.snapshot() as session:
        tenant_row(session, tenant)
        return keys.oldest_first(session, tenant, limit, offset)


def revoke(service: Service, tenant: str, key_id: str) -> None:
    with service.database.write() as session:
        tenant_row(session, tenant)
        if not keys.remove(session, tenant, key_id):
            raise NotFoundError(
                "key_not_found",
                f"Tenant {tenant!r} has no key with that id. See GET /v1/tenants/{tenant}/keys",
            )


def _digest(key: str) -> str:
    # A key is 256 random bits, so a fast hash without salt gives nothing away.
    return hashlib.sha256(key.encode()).hexdigest()
