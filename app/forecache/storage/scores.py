"""The scores table: one row per closed slot and predictor."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import delete, func, insert, select

from forecache.storage.database import Session
from forecache.storage.paging import page
from forecache.storage.schema import scores, tenants


class ScoreRow(NamedTuple):
    """One predictor's `planning.Score` in one slot."""

    slot: int
    predictor_key: str
    squared_error: float
    success: float
    best_success: float
    unseen_share: float
    abstained_share: float

    @property
    def regret(self) -> float:
        return self.best_success - self.success


_COLUMNS = [scores.c[name] for name in ScoreRow._fields]


def add(session: Session, tenant: str, rows: Collection[ScoreRow]) -> None:
    if rows:
        session.execute(insert(scores), [{"tenant": tenant, **row._asdict()} for row in rows])


def keep_only(session: Session, tenant: str, keys: Collection[str]) -> None:
    others = scores.c.predictor_key.not_in(keys)
    session.execute(delete(scores).where(scores.c.tenant == tenant, others))


def newest_first(
    session: Session, tenant: str, key: str | None, limit: int, offset: int
) -> tuple[int, list[ScoreRow]]:
    query = select(*_COLUMNS).where(scores.c.tenant == tenant)
    if key is not None:
        query = query.where(scores.c.predictor_key == key)
    query = query.order_by(scores.c.slot.desc(), scores.c.predictor_key)
    total, rows = page(session, query, limit, offset)
    return total, [ScoreRow._make(row) for row in rows]


def latest(session: Session) -> dict[tuple[str, str], ScoreRow]:
    """The scores of every tenant's last scored slot, by tenant and predictor key."""
    newest = select(func.max(scores.c.slot)).where(scores.c.tenant == tenants.c.tenant)
    last = select(tenants.c.tenant, newest.scalar_subquery().label("slot")).subquery()
    query = select(scores.c.tenant, *_COLUMNS).join(
        last, (last.c.tenant == scores.c.tenant) & (last.c.slot == scores.c.slot)
    )
    return {(row[0], row[2]): ScoreRow._make(row[1:]) for row in session.execute(query)}
