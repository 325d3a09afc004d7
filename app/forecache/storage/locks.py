"""One lock per tenant, across threads, workers and replicas. It dies with its holder.

The lock saves wasted work and keeps a long retraining from being overtaken for ever.
Correctness does not rest on it: a commit also checks that the tenant's version has not moved.
"""

import fcntl
import hashlib
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import text

from forecache.storage.database import Database
from forecache.storage.errors import BusyError, DatabaseUnavailableError

_TRY_LOCK = text("SELECT pg_try_advisory_xact_lock(:number)")


class TenantLocks:
    """Advisory locks on PostgreSQL, and locks on the bytes of a file beside SQLite's."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._held: set[str] = set()
        self._released = threading.Condition()
        self._file = None
        if database.is_sqlite:
            path = Path(f"{Path(str(database.url.database)).resolve()}-locks")
            try:
                # It stays open: closing any descriptor of a file drops all the process's locks.
                self._file = path.open("ab")
            except OSError as error:
                raise DatabaseUnavailableError(f"Cannot open {path}: {error.strerror}") from error

    def close(self) -> None:
        if self._file:
            self._file.close()

    @contextmanager
    def hold(self, tenant: str, wait_seconds: float) -> Iterator[None]:
        deadline = time.monotonic() + wait_seconds
        busy = BusyError(f"Tenant {tenant!r} is busy closing a slot or retraining")

        def poll(attempt: Callable[[], bool]) -> None:
            while not attempt():
                if time.monotonic() > deadline:
                    raise busy
                time.sleep(0.01)

        with self._released:
            if not self._released.wait_for(lambda: tenant not in self._held, wait_seconds):
                raise busy
            self._held.add(tenant)
        try:
            number = int.from_bytes(hashlib.blake2b(tenant.encode(), digest_size=7).digest())
            if self._file:
                descriptor = self._file.fileno()
                poll(lambda: _try_byte(descriptor, number))
                try:
                    yield
                finally:
                    fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, number)
            else:
                with self._database.write() as session:
                    session.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
                    poll(lambda: bool(session.scalar(_TRY_LOCK, {"number": number})))
                    yield
        finally:
            with self._released:
                self._held.remove(tenant)
                self._released.notify_all()


def _try_byte(descriptor: int, offset: int) -> bool:
    with suppress(BlockingIOError, PermissionError):
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
        return True
    return False
