"""Dropping the slots that are older than a tenant keeps."""

from forecache.storage import Session, reports, slots
from forecache.storage.tenants import TenantRow


def drop_old_slots(session: Session, row: TenantRow, keep: int) -> int:
    """Return the first slot that may still be reported."""
    first = slots.oldest_to_retain(session, row.tenant, row.closed_through or 0, keep)
    if first is None:
        return row.retained_from
    # A late report that was acknowledged stays until it has been learnt.
    waiting = reports.oldest_waiting(session, row.tenant)
    if waiting is not None and waiting < first:
        first = waiting
        if slots.newest(session, row.tenant, first - 1) is None:
            return row.retained_from  # Nothing is dropped, so no slot becomes too old.
    slots.remove_before(session, row.tenant, first)
    return first
