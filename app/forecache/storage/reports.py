"""The reports table, and the receipts of the reports that have been folded into a slot's sum."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from sqlalchemy import bindparam, delete, func, insert, select, text, update

from forecache.storage import bulk
from forecache.storage.compiled import CompiledStatement, compiled
from forecache.storage.database import Session
from forecache.storage.errors import BusyError
from forecache.storage.schema import receipts, reports, slots

WHOLE_SLOT = ""
SUM = "*"
"""The source of a row that sums others. No real source can have this name."""
_BATCH_BYTES = 4 << 20
_BATCH_REPORTS = 500

_ADD = CompiledStatement("""
    INSERT INTO reports (tenant, slot, source, waiting, counts)
    VALUES (:tenant, :slot, :source, :waiting, :counts) ON CONFLICT DO NOTHING RETURNING slot
""")
_DIGEST = CompiledStatement(
    "SELECT digest FROM receipts WHERE tenant = :tenant AND slot = :slot AND source = :source"
)
_AMONG = text("tenant = :tenant AND slot = :slot AND source IN :sources").bindparams(
    bindparam("sources", expanding=True)
)
_READ = select(reports.c.source, reports.c.counts).where(_AMONG).order_by(reports.c.source)
_DELETE = delete(reports).where(_AMONG)
_ONE = update(reports).where(
    reports.c.tenant == bindparam("its_tenant"),
    reports.c.slot == bindparam("its_slot"),
    reports.c.source == bindparam("its_source"),
)


class ReportRef(NamedTuple):
    """A stored report, without its counts."""

    slot: int
    source: str
    waiting: bool
    size: int


def add(session: Session, tenant: str, slot: int, source: str, counts: bytes, late: bool) -> bool:
    """False if a report with this identity exists."""
    row = _ADD.first(session, tenant=tenant, slot=slot, source=source, waiting=late, counts=counts)
    return row is not None


def in_slot(session: Session, tenant: str, slot: int) -> list[ReportRef]:
    return _find(session, tenant, "slot = :slot", slot=slot)


def waiting(session: Session, tenant: str, before: int) -> list[ReportRef]:
    return _find(session, tenant, f"{_is_waiting(session)} AND slot < :slot", slot=before)


def first(session: Session, tenant: str, limit: int) -> list[ReportRef]:
    return _find(session, tenant, "TRUE", limit)


def unsettled(session: Session, tenant: str, limit: int, max_unfolded: int) -> list[ReportRef]:
    """The reports that a close or a fold may read. If there are `limit`, some may be left out."""
    busy = "tenant = :tenant AND (due_at IS NOT NULL OR sources - folded > :most)"
    in_busy_slots = "slot " + bulk.among(session, f"SELECT slot FROM slots WHERE {busy}")
    found = _find(session, tenant, in_busy_slots, limit, most=max_unfolded)
    if (oldest := oldest_waiting(session, tenant)) is not None:
        found += _find(session, tenant, "slot >= :oldest", limit, oldest=oldest)
    return sorted(set(found))


def oldest_waiting(session: Session, tenant: str) -> int | None:
    query = select(func.min(reports.c.slot)).where(reports.c.tenant == tenant, reports.c.waiting)
    found: int | None = session.scalar(query)
    return found


def mark_learnt(
    session: Session, tenant: str, refs: Collection[ReportRef], learnt: bool = True
) -> None:
    if refs:
        rows = [{"its_tenant": tenant, "its_slot": r.slot, "its_source": r.source} for r in refs]
        session.execute(_ONE.values(waiting=not learnt), rows)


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


def read(session: Session, tenant: str, slot: int, sources: list[str]) -> list[tuple[str, bytes]]:
    """These reports, in order of source."""
    rows = session.execute(_READ, {"tenant": tenant, "slot": slot, "sources": sources}).all()
    _check_all_there(tenant, slot, len(rows), sources)
    return [(source, data) for source, data in rows]


def digest(session: Session, tenant: str, slot: int, source: str) -> int | None:
    """What is left of the report with this identity, if it has been folded."""
    row = _DIGEST.first(session, tenant=tenant, slot=slot, source=source)
    return row[0] if row else None


def fold(
    session: Session, tenant: str, refs: list[ReportRef], total: bytes, digests: Mapping[str, int]
) -> None:
    """Replace these reports of one slot, an earlier sum among them, by their sum and receipts."""
    for slot, sources in batches(refs):
        deleted = session.execute(_DELETE, {"tenant": tenant, "slot": slot, "sources": sources})
        _check_all_there(tenant, slot, deleted.rowcount, sources)
    slot = refs[0].slot
    if not add(session, tenant, slot, SUM, total, late=False):
        raise BusyError(f"Slot {slot} of tenant {tenant!r} was folded meanwhile")
    rows = [{"tenant": tenant, "slot": slot, "source": s, "digest": d} for s, d in digests.items()]
    session.execute(insert(receipts), rows)
    its_slot = update(slots).where(slots.c.tenant == tenant, slots.c.slot == slot)
    session.execute(its_slot.values(folded=slots.c.folded + len(digests)))


def _check_all_there(tenant: str, slot: int, found: int, sources: list[str]) -> None:
    if found != len(sources):
        raise BusyError(f"Slot {slot} of tenant {tenant!r} was changed meanwhile")


def _is_waiting(session: Session) -> str:
    """Each database uses its partial index only for the words with which that was made."""
    return "waiting = 1" if session.dialect.name == "sqlite" else "waiting"


def _find(
    session: Session, tenant: str, condition: str, limit: int = 2**62, **values: int
) -> list[ReportRef]:
    query = compiled(f"""
        SELECT slot, source, waiting, length(counts) FROM reports
        WHERE tenant = :tenant AND {condition} ORDER BY slot, source LIMIT :limit
    """)
    return list(map(ReportRef._make, query.run(session, tenant=tenant, limit=limit, **values)))
