"""The statements that run on every read, report and close."""

from functools import cache
from typing import Any

from sqlalchemy import ClauseElement, text
from sqlalchemy.sql.compiler import SQLCompiler

from forecache.storage.database import Session


class CompiledStatement:
    """Compiled once by SQLAlchemy, then handed straight to the driver.

    Through SQLAlchemy's own execution, finding a plan takes 2.1 times the CPU on SQLite and 1.5
    times on PostgreSQL, and storing small reports 1.5 and 1.3 times.
    Values must be of the driver's own types.
    """

    def __init__(self, statement: ClauseElement | str) -> None:
        self._statement = text(statement) if isinstance(statement, str) else statement
        self._compiled: dict[str, tuple[str, list[str] | None]] = {}

    def first(self, session: Session, **values: object) -> tuple[Any, ...] | None:
        return next(iter(self.run(session, **values)), None)

    def run(self, session: Session, **values: object) -> list[tuple[Any, ...]]:
        return self._run(session, values)

    def run_unprepared(self, session: Session, **values: object) -> list[tuple[Any, ...]]:
        """For a search by many keys. A plan made while the table was small would read all of it."""
        return self._run(session, values, prepare=False)

    def _run(
        self, session: Session, values: dict[str, object], prepare: bool | None = None
    ) -> list[tuple[Any, ...]]:
        dialect = session.dialect
        if dialect.name not in self._compiled:
            compiled = self._statement.compile(dialect=dialect)
            assert isinstance(compiled, SQLCompiler)
            self._compiled[dialect.name] = (compiled.string, compiled.positiontup)
        sql, order = self._compiled[dialect.name]
        driver: Any = session.connection.driver_connection
        given = [values[name] for name in order] if order else values
        if dialect.name == "sqlite":
            # All rows are fetched, since SQLite keeps its read lock until the last one is.
            return list(driver.execute(sql, given))
        # As text, bytes come in hexadecimal, and take seven times as long to read.
        cursor = driver.execute(sql, given, prepare=prepare, binary=True)
        # `description` would tell too, but psycopg builds an object for each of its columns.
        return [] if cursor.rownumber is None else list(cursor.fetchall())


compiled = cache(CompiledStatement)
"""For SQL that is written where it is used. Its text must hold no values."""
