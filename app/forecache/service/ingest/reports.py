"""Taking a report in: one short transaction, after which it cannot be lost."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Literal, NamedTuple

from forecache.errors import ForecacheError
from forecache.service.context import Event, Service, tenant_row
from forecache.service.errors import ConflictError, RuleError, TooSoonError, UnacceptableError
from forecache.service.ingest import closing
from forecache.service.ingest.stored_report import StoredReport
from forecache.service.settings import TenantSettings, stored_settings
from forecache.storage import DamagedError, Session, codec, reports, slots, sources, titles, traffic
from forecache.storage.tenants import TenantRow

CLOCK_TOLERANCE_SECONDS = 300

Status = Literal["accepted", "duplicate", "late"]


class Report(NamedTuple):
    """The requests of a whole slot, or those that one source saw in it."""

    counts: Mapping[str, float]
    """Positive: a zero is left out."""
    slot: int | None = None
    timestamp: float = 0
    """Unix seconds, which choose the slot if that is None."""
    source: str | None = None
    sizes: Mapping[str, float] = {}
    traffic: Mapping[str, int] | None = None
    """Some of the fields of `replies.traffic.Traffic`, and `steered`."""
    exclusive: bool = False
    """Refuse it if the slot has another report."""
    titles: Mapping[str, Mapping[str, int]] = {}
    """Each title's `bytes` and `origin_bytes`."""


class ReportOutcome(NamedTuple):
    """What became of a report."""

    slot: int
    status: Status
    plan: int | None
    awaits_plan: bool
    """Its slot is sealed but not yet learnt, so `plan` is stale until `closing.finish` has run."""


Outcome = ReportOutcome | ForecacheError
Twin = bytes | int | None
"""The stored report that has the same slot and source, or its digest, or None if there is none."""


class LargeRepeatError(ForecacheError):
    """The report repeats one that is too large to compare with here. Nothing was written."""


class EncodedReport(NamedTuple):
    """A report that is ready to be stored. `head` has neither counts nor sizes."""

    head: Report
    data: bytes
    requests: float


def _encode(report: Report) -> EncodedReport:
    stored = StoredReport.of(report.counts, report.sizes)
    head = report._replace(counts={}, sizes={})
    return EncodedReport(head, stored.encode(), float(stored.counts.sum()))


def store(service: Service, tenant: str, report: Report) -> ReportOutcome:
    (outcome,) = store_all(service, tenant, [report], most_bytes=inf)
    if isinstance(outcome, ForecacheError):
        raise outcome
    return outcome


def store_all(
    service: Service, tenant: str, batch: Sequence[Report], most_bytes: float = 4 << 20
) -> list[Outcome]:
    """Store reports as if one after the other, but with one wait for the disk.

    A report whose stored twin takes more than `most_bytes` to read gets `LargeRepeatError`.
    """
    encoded, inserted = [_encode(each) for each in batch], []
    try:
        with service.database.write() as session:
            row = tenant_row(session, tenant, lock=True)
            for each in encoded:
                inserted.append(_insert(service, session, row, each))
                if inserted[-1][0].awaits_plan:
                    row = tenant_row(session, tenant)
            heard = [
                (each.head.source, outcome.slot)
                for each, (outcome, _) in zip(encoded, inserted, strict=True)
                if each.head.source and outcome.status != "duplicate"
            ]
            _note_sources(service, session, tenant, heard)
    except RuleError as refusal:
        if len(batch) > 1:  # All was rolled back, and the others must not be refused with this one.
            return [store_all(service, tenant, [each], most_bytes)[0] for each in batch]
        return [_counted(service, refusal)]
    return [
        _counted(service, _checked_repeat(tenant, each, receipt, stored, most_bytes))
        for each, (receipt, stored) in zip(encoded, inserted, strict=True)
    ]


def _counted(service: Service, outcome: Outcome) -> Outcome:
    if isinstance(outcome, ReportOutcome | RuleError):
        status = outcome.code if isinstance(outcome, RuleError) else outcome.status
        service.record(Event("report", status))
    return outcome


def _insert(
    service: Service, session: Session, row: TenantRow, encoded: EncodedReport
) -> tuple[ReportOutcome, Twin]:
    tenant, (report, data, requests) = row.tenant, encoded
    settings, now = stored_settings(row.settings), service.clock()
    slot, source = _checked_slot(row, settings, report, now), report.source or reports.WHOLE_SLOT
    late = closing.is_sealed(row, slot)
    digest = reports.digest(session, tenant, slot, source) if late else None
    if digest is not None or not reports.add(session, tenant, slot, source, data, late):
        # The first attempt may have been cut off between sealing the slot and publishing its plan.
        unfinished = late and not closing.is_closed(row, slot)
        stored = reports.read(session, tenant, slot, [source])[0][1] if digest is None else digest
        return ReportOutcome(slot, "duplicate", row.plan, unfinished), stored
    opened_at = _start_of_grace(settings, slot, now)
    due_at = None if late else opened_at + settings.grace_seconds
    so_far = slots.add_report(session, tenant, slot, requests, opened_at, due_at)
    if report.exclusive and so_far > 1:
        raise ConflictError(
            "slot_has_reports",
            f"Slot {slot} already has other reports, whose requests this one would count again. "
            'To add it to them all the same, leave out "exclusive"',
        )
    if report.traffic is not None:
        traffic.add(session, tenant, slot, source, report.traffic)
    if report.titles:
        titles.add(session, tenant, slot, report.titles)
    closes = not late and (not report.source or closing.is_complete(settings, so_far))
    if closes:
        closing.seal(service, session, row, slot)
    elif so_far == 1:
        _check_room_for_slot(service, session, tenant, settings, late)
    return ReportOutcome(slot, "late" if late else "accepted", row.plan, closes), None


def _start_of_grace(settings: TenantSettings, slot: int, now: float) -> float:
    """The grace starts now, or later for a future slot: one wrong clock must not make others late.

    For the next slot it starts when that slot does. For any slot beyond, it starts at its end.
    """
    start = slot * settings.slot_seconds
    is_next_or_past = start <= now + settings.slot_seconds
    return max(now, start) if is_next_or_past else start + settings.slot_seconds


def _checked_repeat(
    tenant: str, encoded: EncodedReport, receipt: ReportOutcome, stored: Twin, most_bytes: float
) -> Outcome:
    """Decoding is slow for a large report, so this waits until the transaction is over."""
    if stored is None:
        return receipt
    if isinstance(stored, bytes) and codec.memory_to_read(stored, len(stored)) > most_bytes:
        return LargeRepeatError()
    report = encoded.head

    def decoded(data: bytes) -> StoredReport:
        return StoredReport.decode(data, tenant, receipt.slot, report.source or "")

    def counts(data: bytes) -> dict[str, float]:
        return decoded(data).counted().by_content()

    try:
        if isinstance(stored, int):
            same = decoded(encoded.data).digest() == stored
        else:
            same = stored == encoded.data or counts(stored) == counts(encoded.data)
        if same:
            return receipt
    except DamagedError as error:
        return error
    sender = f"from source {report.source!r}" if report.source else "without a source"
    return ConflictError(
        "report_conflict",
        f"Slot {receipt.slot} already has a report {sender}, with other counts. Resend the same "
        f"counts, use another source, or first DELETE /v1/tenants/{tenant}/slots/{receipt.slot}",
    )


def _checked_slot(row: TenantRow, settings: TenantSettings, report: Report, now: float) -> int:
    length = settings.slot_seconds
    slot = int(report.timestamp // length) if report.slot is None else report.slot
    if slot * length > now + length + CLOCK_TOLERANCE_SECONDS:
        given = (
            f"timestamp {report.timestamp:.0f} is in slot {slot}, which"
            if report.slot is None
            else f"slot {slot}"
        )
        raise UnacceptableError(
            "slot_in_future",
            f"{given} is in the future: by the server's clock it is now slot {int(now // length)}. "
            f"Check the sender's clock, and that slot = floor(Unix seconds / {length})",
        )
    if slot < row.retained_from:
        raise UnacceptableError(
            "slot_too_old",
            f"slot {slot} is older than the retained slots, which start at {row.retained_from}. "
            "Raise retention_slots if reports can come this late",
        )
    return slot


def _note_sources(
    service: Service, session: Session, tenant: str, heard: Sequence[tuple[str, int]]
) -> None:
    """Each is a source and a slot. Counting reads every source, so it is done once for them all."""
    now, newcomer = service.clock(), None
    for source, slot in heard:
        if not sources.touch(session, tenant, source, slot, now):
            sources.add(session, tenant, sources.SourceRow(source, slot, now))
            newcomer = source
    if newcomer and sources.count(session, tenant) > service.config.max_sources:
        raise UnacceptableError(
            "too_many_sources",
            f"source {newcomer!r} would be one more than the {service.config.max_sources} that a "
            "tenant may have. Retire some, give each a fixed id, or raise FORECACHE_MAX_SOURCES",
        )


def _check_room_for_slot(
    service: Service, session: Session, tenant: str, settings: TenantSettings, late: bool
) -> None:
    """The count includes the new slot. Late slots are limited too, as only a close drops them."""
    limit = service.config.max_open_slots
    most = limit + settings.retention_slots if late else limit
    if slots.count(session, tenant, only_open=not late) > most:
        what = "late slots beyond retention_slots" if late else "open slots"
        raise TooSoonError(
            "too_many_open_slots",
            f"Tenant {tenant!r} has {limit} {what}, the most allowed. "
            "Send this again once a slot has closed, or raise FORECACHE_MAX_OPEN_SLOTS",
        )
