"""Transactions that mean the same on SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, DisconnectionError, InvalidRequestError, SQLAlchemyError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from forecache.storage.engines import make_engine
from forecache.storage.engines.postgres import PostgresEngine
from forecache.storage.engines.sqlite import SqliteEngine
from forecache.storage.errors import DatabaseFullError, DatabaseUnavailableError

Session = Connection
"""What the query functions of this package take. Other packages only pass it on."""


class Database:
    """A pool of connections, lent out as sessions."""

    def __init__(self, url: str, wait_seconds: float = 5) -> None:
        self.engine = make_engine(url, wait_seconds)
        self.is_sqlite = isinstance(self.engine, SqliteEngine)
        self.wait_seconds = wait_seconds
        self.last_full: tuple[float, str] | None = None
        """When a write last found no room, by the monotonic clock, and the error."""

    def __str__(self) -> str:
        """The address, without a password."""
        return self.engine.address

    def close(self) -> None:
        self.engine.close()

    def note_full(self, error: DatabaseFullError) -> None:
        self.last_full = (time.monotonic(), str(error))

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Each statement sees what is committed when it starts."""
        try:
            with self._connect() as connection:
                yield connection
        except DBAPIError as error:
            raise self._unavailable(error.orig) from error
        except (sqlite3.Error, psycopg.Error) as error:  # From a `CompiledStatement`.
            raise self._unavailable(error) from error

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """All statements see the same moment."""
        with self.read() as session, _transaction(session, self.engine.begin_snapshot):
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Durable once the block has ended without an error; otherwise nothing is stored."""
        engine = self.engine
        with (
            engine.turn_to_write(),
            self.read() as session,
            _transaction(session, engine.begin_write),
        ):
            yield session

    def _connect(self) -> Connection:
        try:
            return self.engine.connect()
        except (PoolTimeoutError, DisconnectionError, InvalidRequestError) as error:
            raise DatabaseUnavailableError("The database has no connection to spare") from error

    def _unavailable(self, error: BaseException | None) -> DatabaseUnavailableError:
        if isinstance(self.engine, PostgresEngine) and isinstance(error, psycopg.Error):
            self.engine.recover_from(error)
        cause = str(error).strip().partition("\n")[0]
        message = f"The database cannot be used: {cause}"
        # A quota or a limit on a file's size reaches SQLite as a failed write.
        no_room = getattr(error, "sqlite_errorname", "") in {"SQLITE_FULL", "SQLITE_IOERR_WRITE"}
        if no_room or isinstance(error, psycopg.errors.DiskFull):
            self.note_full(full := DatabaseFullError(message))
            return full
        return DatabaseUnavailableError(message)


@contextmanager
def _transaction(connection: Connection, begin: str) -> Iterator[None]:
    try:
        connection.exec_driver_sql(begin).close()
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        try:
            connection.exec_driver_sql("ROLLBACK")
        except SQLAlchemyError:
            connection.invalidate()
        raise
