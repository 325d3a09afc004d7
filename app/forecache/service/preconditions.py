"""Changing a tenant only if its settings, or its stations, are as the caller last saw them."""

import hashlib
from typing import NamedTuple

from forecache.service.errors import RuleError
from forecache.service.settings import stored_settings
from forecache.storage.tenants import TenantRow


class PreconditionFailedError(RuleError):
    """The tenant is not as the request said it must be."""

    def __init__(self, detail: str) -> None:
        super().__init__("precondition_failed", detail)


def etag(row: TenantRow) -> str:
    """It covers the settings alone: a tag that moved with every slot could never be matched."""
    settings = stored_settings(row.settings).model_dump_json()
    return f'"{hashlib.sha256(settings.encode()).hexdigest()[:32]}"'


class Precondition(NamedTuple):
    """The tags in a request's If-Match and If-None-Match, or None for a header that is absent."""

    if_match: frozenset[str] | None = None
    if_none_match: frozenset[str] | None = None

    def check(self, tenant: str, row: TenantRow | None) -> None:
        """`row` is None for a tenant that does not exist."""
        current = {etag(row), "*"} if row else set()
        if self.if_match is not None and not self.if_match & current:
            if row is None:
                cause = "does not exist. Leave If-Match out to create it"
            elif f"W/{etag(row)}" in self.if_match:
                cause = "is named by a weak tag, as a proxy that compresses makes it. Drop the W/"
            else:
                cause = "has other settings than If-Match names. Read it again for its ETag"
            raise PreconditionFailedError(f"Tenant {tenant!r} {cause}")
        if current & {tag.removeprefix("W/") for tag in self.if_none_match or ()}:
            raise PreconditionFailedError(
                f"Tenant {tenant!r} exists, and If-None-Match rules that out. "
                "Leave the header out to change it"
            )

    def check_stations(self, tag: str) -> None:
        """A tenant's list of stations always exists, if only empty."""
        if self.if_match is not None and not self.if_match & {tag, "*"}:
            raise PreconditionFailedError(
                "The stations are not as If-Match names them. Read them all in one page, "
                "with ?limit=100000, for their ETag"
            )
        if {tag, "*"} & {each.removeprefix("W/") for each in self.if_none_match or ()}:
            raise PreconditionFailedError(
                "If-None-Match rules out the present list of stations, which exists even if it is "
                "empty. Leave the header out to change it"
            )


UNCONDITIONAL = Precondition()
