"""A tenant's planner and catalog, from this process's memory if that is current."""

from typing import NamedTuple

from forecache.arrays import NamedArrays
from forecache.planning import Catalog, ContentIndex, ContentPlacement, Planner
from forecache.service.context import Service
from forecache.service.settings import TenantSettings
from forecache.service.state import formats
from forecache.service.state.formats import BlobRefs
from forecache.service.state.memory_cache import id_bytes
from forecache.storage import DamagedError, Session, blobs

NO_CATALOG = Catalog()


class _CachedPlanner(NamedTuple):
    planner: Planner
    memory: BlobRefs
    slot_seconds: int


def read_learnt(session: Session, tenant: str, name: str) -> NamedArrays:
    """A blob that a rebuild would replace."""
    try:
        return blobs.read(session, tenant, name)
    except DamagedError as error:
        raise DamagedError(f"{error}. Repair it with POST /v1/tenants/{tenant}/rebuild") from error


def load_catalog(service: Service, session: Session, tenant: str, memory: BlobRefs) -> Catalog:
    if memory.catalog is None:
        return NO_CATALOG
    catalog: Catalog | None = service.cache.get(("catalog", tenant), memory.catalog)
    if catalog is None:
        try:
            arrays = blobs.read(session, tenant, memory.catalog)
        except DamagedError as error:
            remedy = f"Clear it with DELETE /v1/tenants/{tenant}/catalog, and send it again"
            raise DamagedError(f"{error}. {remedy}") from error
        catalog = formats.unpack_catalog(arrays)
        size = sum(id_bytes(list(ids)) for ids in (catalog.sizes, catalog.pinned, catalog.blocked))
        service.cache.put(("catalog", tenant), catalog, size, memory.catalog)
    return catalog


def load_placements(session: Session, tenant: str, name: str | None) -> dict[str, ContentPlacement]:
    return formats.unpack_placements(read_learnt(session, tenant, name)) if name else {}


def take_planner(
    service: Service, tenant: str, settings: TenantSettings, memory: BlobRefs, catalog: Catalog
) -> Planner:
    """The planner that `memory` describes. The caller holds the tenant's lock.

    It leaves the cache, so that a change which fails halfway leaves nothing behind.
    """
    policy = settings.policy(catalog)
    held: _CachedPlanner | None = service.cache.take(("planner", tenant))
    with service.database.read() as session:
        if held is None or not _leads_to(held, settings, memory):
            held = None  # Free the old one before loading the new.
            roster = ContentIndex()
            if memory.roster:
                roster.extend(
                    formats.unpack_roster_change(read_learnt(session, tenant, memory.roster))[0]
                )
            planner = Planner(settings.specs.values(), policy, settings.slot_seconds, index=roster)
            if memory.state:
                planner.restore(read_learnt(session, tenant, memory.state))
            held = _CachedPlanner(planner, BlobRefs(), settings.slot_seconds)
        planner = held.planner
        planner.max_contents = settings.max_contents
        if planner.placer.rules != policy:
            planner.set_rules(policy)
        for name in memory.lessons[len(held.memory.lessons) :]:
            planner.replay(formats.unpack_lesson(read_learnt(session, tenant, name)))
        if held.memory.placements != memory.placements:
            planner.placements = load_placements(session, tenant, memory.placements)
    return planner


def return_planner(
    service: Service, tenant: str, settings: TenantSettings, memory: BlobRefs, planner: Planner
) -> None:
    size = state_bytes(planner) + id_bytes(planner.index.contents)
    size += sum(8 * len(planner.index) + id_bytes(p.contents) for p in planner.placements.values())
    service.cache.put(
        ("planner", tenant), _CachedPlanner(planner, memory, settings.slot_seconds), size
    )


def state_bytes(planner: Planner) -> int:
    return sum(array.nbytes for array in planner.state().values())


def _leads_to(held: _CachedPlanner, settings: TenantSettings, memory: BlobRefs) -> bool:
    """Whether replaying more lessons would bring it up to date. Blobs' names are never reused."""
    return (
        held.memory.state == memory.state
        and held.memory.lessons == memory.lessons[: len(held.memory.lessons)]
        and held.planner.specs.keys() == settings.specs.keys()
        and held.slot_seconds == settings.slot_seconds
    )
