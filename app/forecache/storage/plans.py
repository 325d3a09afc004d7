"""The plans table. A row never changes, and its arrays are in the blobs that it names."""

from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select

from forecache.storage.compiled import CompiledStatement
from forecache.storage.database import Session
from forecache.storage.schema import plans, tenants


class PlanRow(NamedTuple):
    plan: int
    slot: int
    predictor: str
    predictor_key: str
    cache_size: float
    published_at: float
    placements: str
    forecast: str
    roster: str
    """Names, separated by spaces: a roster, then the lessons that bring it up to this plan."""


_OWN = select(*(plans.c[name] for name in PlanRow._fields)).where(
    plans.c.tenant == bindparam("tenant")
)
_NUMBERED = CompiledStatement(_OWN.where(plans.c.plan == bindparam("plan")))
_NEWEST = select(tenants.c.plan).where(tenants.c.tenant == bindparam("tenant"))
_CURRENT = CompiledStatement(_OWN.where(plans.c.plan == _NEWEST.scalar_subquery()))


def get(session: Session, tenant: str, plan: int | None) -> PlanRow | None:
    """That plan, or for None the current one."""
    row = (_CURRENT if plan is None else _NUMBERED).first(session, tenant=tenant, plan=plan)
    return PlanRow._make(row) if row else None


def add(session: Session, tenant: str, row: PlanRow, keep: int) -> None:
    session.execute(insert(plans), {"tenant": tenant, **row._asdict()})
    session.execute(delete(plans).where(plans.c.tenant == tenant, plans.c.plan <= row.plan - keep))


def blobs_in_use(session: Session, tenant: str) -> set[str]:
    query = select(plans.c.placements, plans.c.forecast, plans.c.roster)
    rows = session.execute(query.where(plans.c.tenant == tenant))
    return {name for row in rows for names in row for name in names.split()}
