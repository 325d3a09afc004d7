"""Sizes, pins and blocks."""

from collections.abc import Mapping
from typing import NamedTuple

from typing_extensions import TypedDict

from forecache.planning import Catalog, ContentIndex, Placer
from forecache.service.context import Service, tenant_row
from forecache.service.errors import UnacceptableError
from forecache.service.settings import stored_settings
from forecache.service.state import loading
from forecache.service.state.station_publishing import check_pins_fit_stations
from forecache.service.state.update import TenantUpdate, commit, tenant_lock
from forecache.storage import DamagedError
from forecache.validation import shown, whole_if_possible

MAX_ENTRIES = 2_000_000
# Not placed again, so that a retry cannot spend the churn limit a second time.
_UNCHANGED = TenantUpdate(plan="repeat")


class CatalogChange(TypedDict, total=False):
    """What is left out stays as it is, and None goes back to the default."""

    size: float | None
    pinned: bool | None
    blocked: bool | None


class CatalogEntry(NamedTuple):
    """What the catalog says about one content."""

    content: str
    size: float
    pinned: bool
    blocked: bool


def patch(service: Service, tenant: str, changes: Mapping[str, CatalogChange]) -> int | None:
    with tenant_lock(service, tenant):
        stored = loading.StoredTenant(service, tenant)
        catalog = _changed(before := stored.catalog(), changes)
        check_pins_fit(Placer(ContentIndex(), rules := stored.settings.rules(catalog)))
        check_pins_fit_stations(rules, stored.stations())
        if catalog == before:
            return commit(stored, _UNCHANGED)
        return commit(
            stored, _replanned(stored, catalog, pins_more=not catalog.pinned <= before.pinned)
        )


def clear(service: Service, tenant: str) -> None:
    with tenant_lock(service, tenant):
        stored = loading.StoredTenant(service, tenant)
        try:
            update = _replanned(stored, loading.NO_CATALOG) if stored.blobs.catalog else _UNCHANGED
        except DamagedError:
            # No plan can be made until a rebuild, and a damaged catalog would stop that too.
            commit(stored, TenantUpdate(catalog=loading.NO_CATALOG))
            raise
        commit(stored, update)


def page(service: Service, tenant: str, limit: int, offset: int) -> tuple[int, list[CatalogEntry]]:
    with service.database.snapshot() as session:
        row = tenant_row(session, tenant)
        catalog = loading.load_catalog(service, session, row)
    default = 1.0 if stored_settings(row.settings).unit == "contents" else 0.0
    contents = sorted(
        [*catalog.sizes, *(catalog.pinned | catalog.blocked).difference(catalog.sizes)]
    )
    return len(contents), [
        CatalogEntry(
            each, catalog.sizes.get(each, default), each in catalog.pinned, each in catalog.blocked
        )
        for each in contents[offset : offset + limit]
    ]


def check_pins_fit(placer: Placer) -> None:
    """As far as the placer knows their sizes."""
    catalog, cache_size = placer.rules.catalog, placer.rules.cache_size
    if (needed := placer.pinned_size()) > cache_size:
        raise UnacceptableError(
            "pins_do_not_fit",
            f"The {len(catalog.pinned)} pinned contents have size {whole_if_possible(needed)} in "
            f"all, but cache_size is {whole_if_possible(cache_size)}. Pin less, or raise it",
        )


def _replanned(
    stored: loading.StoredTenant, catalog: Catalog, pins_more: bool = False
) -> TenantUpdate:
    planner = stored.take_planner(catalog)
    if pins_more:  # Pins that reports have shown to be too large stop no other change.
        check_pins_fit(planner.placer)
    planner.place()
    return TenantUpdate(catalog=catalog, planner=planner, plan="new")


def _changed(catalog: Catalog, changes: Mapping[str, CatalogChange]) -> Catalog:
    sizes, pinned, blocked = dict(catalog.sizes), set(catalog.pinned), set(catalog.blocked)
    for content, change in changes.items():
        if size := change.get("size"):
            sizes[content] = size
        elif "size" in change:
            sizes.pop(content, None)
        if "pinned" in change:
            (pinned.add if change["pinned"] else pinned.discard)(content)
        if "blocked" in change:
            (blocked.add if change["blocked"] else blocked.discard)(content)
    if both := pinned & blocked:
        raise UnacceptableError(
            "pinned_and_blocked",
            f"Content {shown(min(both))} would be both pinned and blocked. Set one to false",
        )
    if len(sizes) + len((pinned | blocked).difference(sizes)) > MAX_ENTRIES:
        raise UnacceptableError(
            "catalog_too_large",
            f"The catalog would have more than {MAX_ENTRIES:,} entries. "
            'Remove some with {"size": null, "pinned": null, "blocked": null}',
        )
    return Catalog(sizes, frozenset(pinned), frozenset(blocked))
