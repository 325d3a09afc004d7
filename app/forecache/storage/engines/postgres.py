"""A PostgreSQL that may be behind a pooler, and whose primary may move."""

import select
import threading
import time
from collections.abc import Generator
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import psycopg
from psycopg import pq
from psycopg.conninfo import make_conninfo
from sqlalchemy import Connection, Engine, create_engine, event
from sqlalchemy.exc import DisconnectionError

from forecache.errors import ForecacheError
from forecache.storage.engines.urls import Options, without_secrets

MAX_CONNECTIONS = 40
KEPT_CONNECTIONS = 12
KEPT_BEHIND_POOLER = 3
"""In session mode an idle connection keeps one of the pooler's few from everybody else."""

_READ_ONLY_KEPT_SECONDS = 1
_DEFAULTS = {
    "application_name": "forecache",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
# The server then notices a replica whose machine vanished in half a minute, not in two hours.
_KEEPALIVES = (
    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5;"
    "SET tcp_keepalives_count = 4; SET tcp_user_timeout = '30s'"
)
_WRITER_MARK = int.from_bytes(b"fore")
"""A shared advisory lock that holds nobody up. It tells our writers from other programs'."""
# `idle_in_transaction_session_timeout` does not run within a statement, nor after a batch, which
# psycopg ends with a Flush message. So this asks only whether the server is waiting for the client.
_END_STUCK_WRITERS = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE datname = current_database() AND usename = current_user
        AND locktype = 'advisory' AND (classid, objid, objsubid) = ({_WRITER_MARK}, 0, 2)
        AND wait_event IN ('ClientRead', 'ClientWrite')
        AND state_change < now() - %s * interval '1 second'
"""


class _ServerFrozenError(psycopg.OperationalError):
    pass


class WatchedConnection(psycopg.Connection[Any]):
    """Waits for an answer as long as it takes, but only while the server is alive.

    TCP cannot tell a frozen server from a busy one. Only the busy one greets a new caller.
    """

    opened_at = 0.0
    patience = float("inf")
    server = ""
    server_started_at = 0.0
    """Tells two servers apart, even if one address has led to both."""
    is_pooled = False

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        deadline = time.monotonic() + self.patience
        try:
            awaited = next(exchange)
            while True:
                ready = yield awaited  # Psycopg also comes back every 0.1 s with nothing ready.
                if not ready and time.monotonic() > deadline:
                    if pq.PGconn.ping(self.server.encode()) == pq.Ping.NO_RESPONSE:
                        self.pgconn.finish()
                        raise _ServerFrozenError("the server has stopped answering")
                    deadline = time.monotonic() + self.patience
                awaited = exchange.send(ready)
        except StopIteration as end:
            return end.value

    @property
    def is_read_only(self) -> bool:
        """From PostgreSQL 14 on, the server says so unasked."""
        status = self.pgconn.parameter_status
        return b"on" in (status(b"in_hot_standby"), status(b"default_transaction_read_only"))


class PostgresEngine:
    """A pool of connections in autocommit mode to whichever of the URL's hosts takes writes."""

    begin_snapshot = (
        "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"
        "SET LOCAL idle_in_transaction_session_timeout = '60s'"
    )

    def __init__(self, options: Options, wait_seconds: float) -> None:
        self.address = without_secrets(options)
        defaults = _DEFAULTS | {"connect_timeout": str(max(round(wait_seconds), 2))}
        if "," in options.get("host", "") + options.get("hostaddr", ""):
            defaults["target_session_attrs"] = "read-write"
        self._options, self._wait_seconds = defaults | options, wait_seconds
        self._lock_timeout = f"lock_timeout = {max(round(wait_seconds * 1000), 1)}"
        self._stuck_seconds = max(2 * wait_seconds, 2)
        # Set for each transaction, since a pooler may give each to another server process.
        self.begin_write = (
            f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL {self._lock_timeout};"
            # A paused replica must not keep a tenant's row.
            f"SET LOCAL idle_in_transaction_session_timeout = {round(self._stuck_seconds * 1000)};"
            f"SELECT pg_advisory_xact_lock_shared({_WRITER_MARK}, 0);"
            "SELECT set_config('synchronous_commit', 'on', true)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )
        self._pool: Engine | None = None
        self._making_pool, self._is_closed = threading.Lock(), False
        self._distrusted_at = 0.0
        self._noting_server = threading.Lock()
        self._last_attempt_at = self._server_started_at = 0.0

    def connect(self) -> Connection:
        if not self._pool:
            first = self._open()  # Outside the lock, since it may take the whole timeout.
            with self._making_pool:
                if self._pool:
                    first.close()
                else:
                    self._pool = self._make_pool(first)
        return self._pool.connect()

    def close(self) -> None:
        """A connection that is still in use is closed when it is given back."""
        self._is_closed = True
        if self._pool:
            self._pool.dispose()

    def turn_to_write(self) -> AbstractContextManager[None]:
        return nullcontext()

    def recover_from(self, error: psycopg.Error) -> None:
        """Do what may let the next attempt succeed."""
        if isinstance(error, _ServerFrozenError | psycopg.errors.ReadOnlySqlTransaction):
            self._distrusted_at = time.monotonic()
        elif isinstance(error, psycopg.errors.LockNotAvailable):
            with suppress(psycopg.Error), self._open() as connection:
                connection.execute(_END_STUCK_WRITERS, [self._stuck_seconds])

    def _make_pool(self, first: WatchedConnection) -> Engine:
        """The first connection shows whether there is a pooler."""
        opened = [first]
        kept = KEPT_BEHIND_POOLER if first.is_pooled else KEPT_CONNECTIONS

        def create() -> WatchedConnection:
            try:
                return opened.pop()
            except IndexError:
                return self._open()

        pool = create_engine(
            "postgresql+psycopg://",
            creator=create,
            isolation_level="AUTOCOMMIT",
            pool_size=kept,
            max_overflow=MAX_CONNECTIONS - kept,
            pool_timeout=self._wait_seconds,
            pool_use_lifo=True,
            hide_parameters=True,
            use_native_hstore=False,
        )
        event.listen(pool, "checkout", self._refuse_stale_connection)
        event.listen(pool, "checkin", self._close_late_connection)
        return pool

    def _open(self) -> WatchedConnection:
        attempted_at, conninfo = time.monotonic(), make_conninfo("", **self._options)
        connection = WatchedConnection.connect(conninfo, autocommit=True)
        try:
            self._set_up(connection)
        except BaseException:
            connection.close()
            raise
        with self._noting_server:
            # A slow connection to the former primary may be ready after one to the new.
            if attempted_at >= self._last_attempt_at:
                self._last_attempt_at = attempted_at
                self._server_started_at = connection.server_started_at
                self._try_first(connection.info.host, str(connection.info.port))
        return connection

    def _set_up(self, connection: WatchedConnection) -> None:
        info = connection.info
        if info.encoding == "ascii":
            raise ForecacheError(
                f"The database {self.address} has the encoding SQL_ASCII, which does not say what "
                "its text is. Make one with `createdb --encoding=UTF8 --template=template0`"
            )
        this_one = {"host": info.host, "hostaddr": info.hostaddr, "port": str(info.port)}
        connection.server = make_conninfo("", **self._options | this_one)
        connection.opened_at, connection.patience = time.monotonic(), self._wait_seconds
        [(process, connection.server_started_at)] = connection.execute(
            "SELECT pg_backend_pid(), date_part('epoch', pg_postmaster_start_time())"
        ).fetchall()
        connection.is_pooled = process != info.backend_pid  # A pooler hands out ids of its own.
        if connection.is_pooled:
            connection.prepare_threshold = None
        else:
            connection.execute(f"SET {self._lock_timeout}; {_KEEPALIVES}")

    def _try_first(self, host: str, port: str) -> None:
        """Move the host that answered to the front, so that nobody waits for a former primary."""
        options = self._options
        hosts, ports = options.get("host", "").split(","), options.get("port", "").split(",")
        places = list(zip(hosts, ports * len(hosts), strict=False))
        if len(places) > 1 and "hostaddr" not in options:
            places.sort(key=lambda place: place not in {(host, port), (host, "")})
            hosts_now, ports_now = map(",".join, zip(*places, strict=True))
            self._options = options | {"host": hosts_now, "port": ports_now}

    def _close_late_connection(self, connection: WatchedConnection | None, *_: object) -> None:
        if self._is_closed and connection:
            connection.close()

    def _refuse_stale_connection(self, connection: WatchedConnection, *_: object) -> None:
        if connection.closed or connection.opened_at < self._distrusted_at:
            raise DisconnectionError
        # A former primary goes on answering reads, with the plans and keys that it had.
        if connection.server_started_at != self._server_started_at:
            raise DisconnectionError
        # The name or the list in the URL may lead to a new primary by now.
        age = time.monotonic() - connection.opened_at
        if age > _READ_ONLY_KEPT_SECONDS and connection.is_read_only:
            raise DisconnectionError
        # An idle connection has nothing to read unless the server hung up. Cheaper than a ping.
        poll = select.poll()
        poll.register(connection.fileno(), select.POLLIN)
        if poll.poll(0):
            raise DisconnectionError
