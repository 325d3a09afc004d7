"""The plans table. A row never changes, and its arrays are in the blobs that it names."""

from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select

from forecache.storage.compiled import CompiledStatement
from forecache.storage.database import Session
from forecache.storage.schema import plans, tenants

KEPT_PLANS = 16


class PlanRow(NamedTuple):
    """A plan. The last three fields are set when it is published."""

    predictor: str
    predictor_key: str
    cache_size: float
    placements: str
    forecast: str
    roster: str
    """Names, separated by spaces: a content index, then the deltas that lead to this plan's."""
    stations: str | None = None
    layout: str | None = None
    """Like `stations`, None if no station is registered."""
    plan: int = 0
    slot: int = 0
    published_at: float = 0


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


def add(session: Session, tenant: str, row: PlanRow) -> None:
    session.execute(insert(plans), {"tenant": tenant, **row._asdict()})
    too_old = plans.c.plan <= row.plan - KEPT_PLANS
    session.execute(delete(plans).where(plans.c.tenant == tenant, too_old))


def blobs_in_use(session: Session, tenant: str) -> set[str]:
    query = select(*plans.c["placements", "forecast", "roster", "stations", "layout"])
    rows = session.execute(query.where(plans.c.tenant == tenant))
    return {name for row in rows for names in filter(None, row) for name in names.split()}
