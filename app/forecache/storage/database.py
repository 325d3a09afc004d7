"""Transactions that mean the same on SQLite and PostgreSQL."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, DisconnectionError, SQLAlchemyError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from forecache.storage.engines import make_engine, parse_url
from forecache.storage.errors import DatabaseUnavailableError

Session = Connection
"""What the query functions of this package take. Other packages only pass it on."""


class Database:
    """A pool of connections, lent out as sessions."""

    def __init__(self, url: str, wait_seconds: float = 5) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.wait_seconds = wait_seconds
        self._engine = make_engine(self.url, wait_seconds)
        self._sqlite_writer = threading.Lock()

    def __str__(self) -> str:
        """The address, without a password, which may also be among the query's options."""
        shown = self.url.set(drivername=self.url.get_backend_name(), query={})
        return shown.render_as_string(hide_password=True)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Each statement sees what is committed when it starts."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            raise _unavailable(error.orig) from error
        except (sqlite3.Error, psycopg.Error) as error:  # From a `CompiledStatement`.
            raise _unavailable(error) from error
        except (PoolTimeoutError, DisconnectionError) as error:
            raise DatabaseUnavailableError("The database has no connection to spare") from error

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """All statements see the same moment."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        with self.read() as session, _transaction(session, begin):
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Durable once the block has ended without an error; otherwise nothing is stored."""
        if not self.is_sqlite:
            begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
            with self.read() as session, _transaction(session, begin):
                yield session
            return
        # Threads queue here, because SQLite's own wait sleeps in steps of up to 100 ms.
        if not self._sqlite_writer.acquire(timeout=self.wait_seconds):
            raise DatabaseUnavailableError("The database cannot be used: database is locked")
        try:
            # IMMEDIATE stands in for FOR UPDATE, which SQLite lacks.
            with self.read() as session, _transaction(session, "BEGIN IMMEDIATE"):
                yield session
        finally:
            self._sqlite_writer.release()


def _unavailable(error: BaseException | None) -> DatabaseUnavailableError:
    cause = str(error).strip().partition("\n")[0]
    return DatabaseUnavailableError(f"The database cannot be used: {cause}")


@contextmanager
def _transaction(connection: Connection, begin: str) -> Iterator[None]:
    connection.exec_driver_sql(begin)
    try:
        yield
        connection.exec_driver_sql("COMMIT")
    except BaseException:
        try:
            connection.exec_driver_sql("ROLLBACK")
        except SQLAlchemyError:
            connection.invalidate()
        raise
