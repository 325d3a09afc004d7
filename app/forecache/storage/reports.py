"""The reports table: each report's counts, as it was sent."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, bindparam, func, select, update

from forecache.storage import codec
from forecache.storage.compiled import CompiledStatement
from forecache.storage.database import Session
from forecache.storage.schema import reports

WHOLE_SLOT = ""
_BATCH_BYTES = 4 << 20
_BATCH_REPORTS = 500

_ADD = CompiledStatement("""
    INSERT INTO reports (tenant, slot, source, waiting, counts)
    VALUES (:tenant, :slot, :source, :waiting, :counts) ON CONFLICT DO NOTHING RETURNING slot
""")
_STOP_WAITING = (
    update(reports)
    .where(
        reports.c.tenant == bindparam("its_tenant"),
        reports.c.slot == bindparam("its_slot"),
        reports.c.source == bindparam("its_source"),
    )
    .values(waiting=False)
)


class ReportRef(NamedTuple):
    """A stored report, without its counts."""

    slot: int
    source: str
    waiting: bool
    size: int


def encode_counts(counts: Mapping[str, float]) -> tuple[bytes, float]:
    """The stored form of these counts, and their sum."""
    values = np.fromiter(counts.values(), float, len(counts))
    arrays = {"contents": codec.pack_texts(counts), "counts": values}
    return bytes(codec.encode(arrays, compress=True)), float(values.sum())


def add(session: Session, tenant: str, slot: int, source: str, counts: bytes, late: bool) -> bool:
    """False if a report with this identity exists."""
    row = _ADD.first(session, tenant=tenant, slot=slot, source=source, waiting=late, counts=counts)
    return row is not None


def in_slot(session: Session, tenant: str, slot: int) -> list[ReportRef]:
    return _find(session, tenant, reports.c.slot == slot)


def waiting(session: Session, tenant: str, before: int) -> list[ReportRef]:
    return _find(session, tenant, reports.c.waiting & (reports.c.slot < before))


def oldest_waiting(session: Session, tenant: str) -> int | None:
    query = select(func.min(reports.c.slot)).where(reports.c.tenant == tenant, reports.c.waiting)
    found: int | None = session.scalar(query)
    return found


def mark_learnt(session: Session, tenant: str, refs: Collection[ReportRef]) -> None:
    if refs:
        rows = [{"its_tenant": tenant, "its_slot": r.slot, "its_source": r.source} for r in refs]
        session.execute(_STOP_WAITING, rows)


def batches(refs: Collection[ReportRef]) -> Iterator[tuple[int, list[str]]]:
    """A slot and some of its sources at a time, few enough to read at once."""
    slot, sources, size = -1, list[str](), 0
    for ref in refs:
        if sources and (ref.slot != slot or size > _BATCH_BYTES or len(sources) == _BATCH_REPORTS):
            yield slot, sources
            sources, size = [], 0
        slot = ref.slot
        sources.append(ref.source)
        size += ref.size
    if sources:
        yield slot, sources


def read(
    session: Session, tenant: str, slot: int, sources: list[str]
) -> Iterator[dict[str, float]]:
    """The counts of these reports, in order of source. They are fetched now, and decoded lazily."""
    query = select(reports.c.source, reports.c.counts).where(
        reports.c.tenant == tenant, reports.c.slot == slot, reports.c.source.in_(sources)
    )
    rows = session.execute(query.order_by(reports.c.source)).all()
    return (_decode(data, tenant, slot, source) for source, data in rows)


def _decode(data: bytes, tenant: str, slot: int, source: str) -> dict[str, float]:
    sender = f" from {source!r}" if source else ""
    arrays = codec.decode(data, f"The report{sender} for slot {slot} of tenant {tenant!r}")
    return dict(zip(codec.unpack_texts(arrays["contents"]), arrays["counts"].tolist(), strict=True))


def _find(session: Session, tenant: str, condition: ColumnElement[bool]) -> list[ReportRef]:
    query = (
        select(reports.c.slot, reports.c.source, reports.c.waiting, func.length(reports.c.counts))
        .where(reports.c.tenant == tenant, condition)
        .order_by(reports.c.slot, reports.c.source)
    )
    return [ReportRef._make(row) for row in session.execute(query)]
