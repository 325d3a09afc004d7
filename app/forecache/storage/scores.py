"""The scores table: one row per closed slot and predictor."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Select, case, delete, false, func, insert, select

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


_ROUNDING = 1e-6
_COLUMNS = [scores.c[name] for name in ScoreRow._fields]


def add(session: Session, tenant: str, rows: Collection[ScoreRow], rules: int) -> None:
    if rows:
        shared = {"tenant": tenant, "rules": rules}
        session.execute(insert(scores), [shared | row._asdict() for row in rows])


def keep_only(session: Session, tenant: str, keys: Collection[str]) -> None:
    others = scores.c.predictor_key.not_in(keys)
    session.execute(delete(scores).where(scores.c.tenant == tenant, others))


def newest_first(
    session: Session,
    tenant: str,
    key: str | None,
    limit: int,
    offset: int,
    *,
    beside: str | None = None,
) -> tuple[int, list[ScoreRow]]:
    """With `beside`, only the scores that can be compared with that predictor's."""
    query = select(*_COLUMNS).where(scores.c.tenant == tenant)
    if beside is not None and beside != key:
        query = _comparable(query, beside)
    columns = query.selected_columns
    if key is not None:
        query = query.where(columns.predictor_key == key)
    query = query.order_by(columns.slot.desc(), columns.predictor_key)
    return page(session, query, limit, offset, ScoreRow._make)


def _comparable(query: Select[*tuple[Any, ...]], beside: str) -> Select[*tuple[Any, ...]]:
    """This is no join, for which PostgreSQL may read a new tenant's scores once for each score."""

    def other(column: Column[Any]) -> ColumnElement[Any]:
        value = case((scores.c.predictor_key == beside, column))
        return func.max(value).over(partition_by=scores.c.slot)

    # Where the rules are unknown, perfect foresight's success shows whether they differed.
    differs = func.coalesce(
        other(scores.c.rules) != scores.c.rules,
        func.abs(other(scores.c.best_success) - scores.c.best_success) > _ROUNDING,
        false(),
    )
    marked = query.add_columns(differs.label("differs")).subquery()
    return select(*(marked.c[name] for name in ScoreRow._fields)).where(~marked.c.differs)


def latest(session: Session) -> dict[tuple[str, str], ScoreRow]:
    """The scores of every tenant's last scored slot, by tenant and predictor key."""
    newest = select(func.max(scores.c.slot)).where(scores.c.tenant == tenants.c.tenant)
    last = select(tenants.c.tenant, newest.scalar_subquery().label("slot")).subquery()
    query = select(scores.c.tenant, *_COLUMNS).join(
        last, (last.c.tenant == scores.c.tenant) & (last.c.slot == scores.c.slot)
    )
    return {(row[0], row[2]): ScoreRow._make(row[1:]) for row in session.execute(query)}
