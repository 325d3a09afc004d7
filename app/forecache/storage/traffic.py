"""The traffic table: what each cache really did in each slot, and each slot's sum."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import func, select

from forecache.storage.compiled import CompiledStatement
from forecache.storage.database import Session
from forecache.storage.paging import page
from forecache.storage.reports import SUM, WHOLE_SLOT
from forecache.storage.schema import slots, tenants, traffic


class TrafficSums(NamedTuple):
    """One report's traffic, or the sum of several. Floats, so that no sum can overflow."""

    requests: float = 0
    hits: float = 0
    bytes: float = 0
    origin_bytes: float = 0
    fill_bytes: float = 0
    neighbour_bytes: float = 0
    lru_origin_bytes: float = 0
    saved_bytes: float = 0
    """`lru_origin_bytes` less `origin_bytes`, over the reports that gave both."""
    sources: float = 1


_NAMES = TrafficSums._fields
_SUMS = [traffic.c[name] for name in _NAMES]
_VALUES = ", ".join(f":{name}" for name in _NAMES)
_ADD = CompiledStatement(f"""
    INSERT INTO traffic (tenant, slot, source, {", ".join(_NAMES)})
    VALUES (:tenant, :slot, :source, {_VALUES}), (:tenant, :slot, '{SUM}', {_VALUES})
    ON CONFLICT (tenant, slot, source) DO UPDATE
    SET {", ".join(f"{name} = traffic.{name} + excluded.{name}" for name in _NAMES)}
    RETURNING slot
""")


def add(session: Session, tenant: str, slot: int, source: str, sums: TrafficSums) -> None:
    values = dict(zip(_NAMES, map(float, sums), strict=True))
    _ADD.first(session, tenant=tenant, slot=slot, source=source, **values)


def newest_first(
    session: Session, tenant: str, source: str, limit: int, offset: int, through: int | None = None
) -> tuple[int, list[tuple[int, TrafficSums]]]:
    """One source's, or `SUM`'s, by slot."""
    # Naming the slots lets the primary key find each row, among ten thousand sources' rows.
    retained = select(slots.c.slot).where(slots.c.tenant == tenant)
    if through is not None:
        retained = retained.where(slots.c.slot <= through)
    query = select(traffic.c.slot, *_SUMS).where(
        traffic.c.tenant == tenant, traffic.c.slot.in_(retained), traffic.c.source == source
    )
    total, rows = page(session, query.order_by(traffic.c.slot.desc()), limit, offset)
    return total, [(row[0], TrafficSums._make(row[1:])) for row in rows]


def by_source(session: Session, tenant: str, among: Collection[int]) -> dict[str, TrafficSums]:
    """Each source's sums over these slots."""
    query = select(traffic.c.source, *map(func.sum, _SUMS)).where(
        traffic.c.tenant == tenant,
        traffic.c.slot.in_(among),
        traffic.c.source.not_in([SUM, WHOLE_SLOT]),
    )
    rows = session.execute(query.group_by(traffic.c.source))
    return {row[0]: TrafficSums._make(row[1:]) for row in rows}


def last_closed(session: Session) -> dict[str, TrafficSums]:
    """The sums of every tenant's last closed slot."""
    is_last = (tenants.c.tenant == traffic.c.tenant) & (tenants.c.closed_through == traffic.c.slot)
    query = select(traffic.c.tenant, *_SUMS).join(tenants, is_last).where(traffic.c.source == SUM)
    return {row[0]: TrafficSums._make(row[1:]) for row in session.execute(query)}
