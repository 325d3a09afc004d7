"""Folding a closed slot's reports into their sum, which is all that retraining needs.

Each report leaves a digest of its counts, so that a retry is still told from a conflict.
"""

from collections.abc import Callable

from forecache.service.context import tenant_row
from forecache.service.ingest import summing
from forecache.service.state.loading import StoredTenant
from forecache.storage import Session, reports, slots
from forecache.storage.reports import ReportRef

MAX_UNFOLDED = 16
"""Folding so few reports would save little."""


def sum_and_fold(
    stored: StoredTenant, refs: list[ReportRef]
) -> tuple[summing.SlotSum, Callable[[Session], None]]:
    """The sum of one slot's reports, and the writes that fold them if they are many."""
    service, tenant, settings = stored.service, stored.name, stored.settings
    many = _are_many(refs)
    total = summing.add_up(
        service, tenant, refs, settings.max_contents, stored.regions(), with_digests=many
    )
    if not many:
        return total, lambda _: None
    data = total.report.encode()
    return total, lambda session: reports.fold(session, tenant, refs, data, total.digests)


def fold_oldest(stored: StoredTenant) -> bool:
    """Fold one slot that has gathered late reports, or that 0.1.0 closed. False if there is none.

    The caller holds `retraining_lock`.
    """
    database, tenant = stored.service.database, stored.name
    with database.read() as session:
        found = (
            [ref for ref in reports.in_slot(session, tenant, slot) if not ref.waiting]
            for slot in slots.unfolded(session, tenant, MAX_UNFOLDED)
        )
        refs = next(filter(_are_many, found), None)
    if refs:
        _, fold = sum_and_fold(stored, refs)
        with database.write() as session:
            tenant_row(session, tenant, lock=True)  # As a report does, to look for its receipt.
            fold(session)
    return refs is not None


def _are_many(refs: list[ReportRef]) -> bool:
    return sum(ref.source != reports.SUM for ref in refs) > MAX_UNFOLDED
