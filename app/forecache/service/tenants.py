"""Creating, changing, listing and deleting tenants."""

from forecache.planning import bytes_per_content
from forecache.service.catalog import check_pins_fit
from forecache.service.context import Service, tenant_row
from forecache.service.errors import ConflictError, UnacceptableError, no_tenant
from forecache.service.ingest import closing, retraining
from forecache.service.settings import TenantSettings, stored_settings
from forecache.service.state.update import TenantUpdate, new_version, tenant_lock
from forecache.storage import Session, slots, tenants
from forecache.storage.tenants import TenantOverview


def put(service: Service, tenant: str, settings: TenantSettings) -> tuple[bool, TenantOverview]:
    """Create the tenant or replace its settings. Says whether it was created, and how it stands."""
    _check_state_fits(service, settings)
    with tenant_lock(service, tenant):
        with service.database.write() as session:
            created = tenants.create(session, tenant, settings.model_dump_json(), new_version())
        edit = TenantUpdate(service, tenant)
        if settings.model_dump() != edit.settings.model_dump():
            _change(edit, settings)
            closing.close_sealed(service, tenant)
        return created, get(service, tenant)


def would_retrain(service: Service, tenant: str, settings: TenantSettings) -> bool:
    with service.database.read() as session:
        row = tenants.get(session, tenant)
    return (
        row is not None and not settings.specs.keys() <= stored_settings(row.settings).specs.keys()
    )


def get(service: Service, tenant: str) -> TenantOverview:
    with service.database.read() as session:
        found = tenants.overviews(session, tenant)
    if not found:
        raise no_tenant(tenant)
    return found[0]


def page(
    service: Service, only: str | None, limit: int, offset: int
) -> tuple[int, list[TenantOverview]]:
    with service.database.snapshot() as session:
        total = tenants.count(session) if only is None else 1
        return total, tenants.overviews(session, only, limit, offset)


def delete(service: Service, tenant: str) -> None:
    with tenant_lock(service, tenant), service.database.write() as session:
        if not tenants.remove(session, tenant):
            raise no_tenant(tenant)
    service.cache.take(("planner", tenant))


def _change(edit: TenantUpdate, new: TenantSettings) -> None:
    service, tenant, old = edit.service, edit.tenant, edit.settings
    with service.database.read() as session:
        _check_slot_length(session, tenant, old, new)
    check_pins_fit(edit.catalog, new.cache_size)
    edit.settings = new
    if new.slot_seconds != old.slot_seconds:
        edit.retained_from = 0  # It counted slots of the old length.

    replay = None
    if list(new.specs) != list(old.specs) or new.slot_seconds != old.slot_seconds:
        replay = retraining.change_predictors(edit, old)
    known = len(edit.planner.index) if replay else edit.row.contents
    shrunk = known > new.max_contents
    reshaped = shrunk or any(
        getattr(new, name) != getattr(old, name) for name in ("cache_size", "objective", "network")
    )
    if shrunk:
        edit.planner.max_contents = new.max_contents
        edit.planner.forget_coldest()
    if replay or shrunk:
        edit.save_checkpoint()
    if reshaped or new.deciding_key != old.deciding_key:
        edit.planner.set_rules(new.policy(edit.catalog))
        edit.planner.place()
        edit.publish(old_plan_holds=not reshaped)
    elif replay:
        edit.save_placements()

    with edit.commit() as session:
        _check_slot_length(session, tenant, old, new)  # A first report may have come meanwhile.
        if replay:
            replay.write(session)
        row = tenant_row(session, tenant)
        slots.set_grace(session, tenant, row.sealed_through, new.grace_seconds)
        open_slots = slots.oldest_first(session, tenant, is_open=True)
        if complete := [each.slot for each in open_slots if closing.is_complete(new, each.sources)]:
            closing.seal(service, session, row, complete[-1])


def _check_state_fits(service: Service, settings: TenantSettings) -> None:
    each = sum(bytes_per_content(spec, settings.slot_seconds) for spec in settings.specs.values())
    limit = service.config.max_state_mb
    if each * settings.max_contents > limit << 20:
        raise UnacceptableError(
            "state_too_large",
            f"max_contents is {settings.max_contents} and these predictors keep {each} bytes a "
            f"content, which is over {limit} MiB in all. Lower max_contents to "
            f"{(limit << 20) // each}, compare fewer, or raise FORECACHE_MAX_STATE_MB",
        )


def _check_slot_length(
    session: Session, tenant: str, old: TenantSettings, new: TenantSettings
) -> None:
    if new.slot_seconds != old.slot_seconds and slots.count(session, tenant, only_open=False):
        raise ConflictError(
            "slot_seconds_fixed",
            f"slot_seconds is {new.slot_seconds}, but the tenant has reports in slots of "
            f'{old.slot_seconds} seconds. Send "slot_seconds": {old.slot_seconds}, '
            "or use a new tenant",
        )
