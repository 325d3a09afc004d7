"""What has happened to a tenant: its slots, its sources and its scores."""

from typing import NamedTuple

from forecache.replies.base import moment
from forecache.service.context import Service, tenant_row
from forecache.service.errors import NotFoundError, UnacceptableError
from forecache.service.ingest import closing
from forecache.service.settings import stored_settings
from forecache.storage import scores, slots, sources, tenants, traffic
from forecache.storage.scores import ScoreRow
from forecache.storage.slots import SlotRow
from forecache.storage.sources import SourceRow
from forecache.storage.tenants import TenantOverview, TenantRow
from forecache.storage.traffic import TrafficSums
from forecache.validation import unknown_name


class TenantHealth(NamedTuple):
    """What the metrics say about a tenant."""

    overview: TenantOverview
    slot_seconds: int
    silent_sources: int
    requests: float | None
    """In the last closed slot."""
    score: ScoreRow | None
    """The deciding predictor's, in the last scored slot."""
    traffic: TrafficSums | None
    """In the last closed slot."""


def slot_page(service: Service, tenant: str, limit: int, offset: int) -> tuple[int, list[SlotRow]]:
    with service.database.snapshot() as session:
        tenant_row(session, tenant)
        return slots.newest_first(session, tenant, limit, offset)


def source_page(
    service: Service, tenant: str, limit: int, offset: int
) -> tuple[int, list[tuple[SourceRow, bool]]]:
    """Each source, and whether it is silent."""
    with service.database.snapshot() as session:
        expected = silence_threshold(service, tenant_row(session, tenant))
        return sources.by_name(session, tenant, expected, limit, offset)


def retire_source(service: Service, tenant: str, source: str) -> None:
    with service.database.write() as session:
        tenant_row(session, tenant, lock=True)
        if not sources.remove(session, tenant, source):
            raise NotFoundError(
                "source_not_found",
                f"Tenant {tenant!r} has no source {source!r}. See GET /v1/tenants/{tenant}/sources",
            )


def score_page(
    service: Service, tenant: str, predictor: str | None, limit: int, offset: int
) -> tuple[int, list[tuple[str, ScoreRow]]]:
    """Each score, with its predictor's label."""
    with service.database.snapshot() as session:
        labels = stored_settings(tenant_row(session, tenant).settings).labels
        keys = {label: key for key, label in labels.items()}
        if predictor is not None and predictor not in keys:
            raise UnacceptableError("invalid_request", unknown_name("predictor", predictor, keys))
        total, rows = scores.newest_first(session, tenant, keys.get(predictor or ""), limit, offset)
    return total, [(labels[row.predictor_key], row) for row in rows]


def health(service: Service) -> list[TenantHealth]:
    """Every tenant's, for the metrics."""
    found = []
    with service.database.snapshot() as session:
        latest, requests = scores.latest(session), slots.last_requests(session)
        served = traffic.last_closed(session)
        for overview in tenants.overviews(session):
            tenant, settings = overview.row.tenant, stored_settings(overview.row.settings)
            silent = sources.count_silent(session, tenant, silence_threshold(service, overview.row))
            score = latest.get((tenant, settings.deciding_key))
            found.append(
                TenantHealth(
                    overview,
                    settings.slot_seconds,
                    silent,
                    requests.get(tenant),
                    score,
                    served.get(tenant),
                )
            )
    return found


def waiting_for(overview: TenantOverview) -> str | None:
    """What keeps the oldest open slot from closing, in words."""
    settings, oldest = stored_settings(overview.row.settings), overview.oldest_open
    if oldest is None:
        return None
    if closing.is_sealed(overview.row, oldest.slot):
        return f"Slot {oldest.slot} is being learnt"
    deadline = f"{moment(oldest.due_at):%Y-%m-%dT%H:%M:%SZ}"
    due = f"grace_seconds ({settings.grace_seconds:g}) ends at {deadline}"
    if settings.expected_sources is None:
        return (
            f"Slot {oldest.slot} waits for more sources until {due}. "
            "To close slots sooner, set expected_sources or lower grace_seconds"
        )
    return (
        f"Slot {oldest.slot} has {oldest.sources} of {settings.expected_sources} "
        f"expected_sources, and waits for the rest until {due}"
    )


def silence_threshold(service: Service, row: TenantRow) -> sources.SilenceThreshold:
    """The last closed slot. Slots stop closing if every source stops, so there is a time too."""
    settings = stored_settings(row.settings)
    patience = 2 * settings.slot_seconds + settings.grace_seconds
    return sources.SilenceThreshold(row.closed_through or 0, service.clock() - patience)
