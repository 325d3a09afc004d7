"""Adding stored reports up."""

import heapq
from collections.abc import Collection
from operator import itemgetter

from forecache.service.context import Service
from forecache.storage import DamagedError, reports
from forecache.storage.reports import ReportRef

MAX_SLOT_CONTENTS = 4_000_000
"""Beyond this many different contents in a slot, or `max_contents`, the least requested go."""


def add_up(
    service: Service, tenant: str, refs: Collection[ReportRef], max_contents: int
) -> dict[str, float]:
    """Summed in the order of `refs`, so that the order of arrival cannot change the rounding."""
    total: dict[str, float] = {}
    limit = max(MAX_SLOT_CONTENTS, max_contents)
    for slot, sources in reports.batches(refs):
        with service.database.read() as session:
            partials = reports.read(session, tenant, slot, sources)
        try:
            for partial in partials:
                total = _add(total, partial)
                if len(total) > limit * 1.25:
                    total = dict(heapq.nlargest(limit, total.items(), key=itemgetter(1)))
        except DamagedError as error:
            remedy = f"Remove the slot with DELETE /v1/tenants/{tenant}/slots/{slot}"
            raise DamagedError(f"{error}. {remedy}") from error
    return total


def _add(total: dict[str, float], partial: dict[str, float]) -> dict[str, float]:
    if not total:
        return partial
    so_far = total.get
    for content, count in partial.items():
        total[content] = so_far(content, 0.0) + count
    return total
