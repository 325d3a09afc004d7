"""Whether the database takes writes, found by making one."""

import os
import secrets
import threading
import time

from forecache.storage import blobs, tenants
from forecache.storage.database import Database
from forecache.storage.errors import DatabaseFullError, DatabaseUnavailableError

_BELIEVED_SECONDS = 0.5


class WriteProbe:
    """Creates a tenant and deletes it in one transaction, which leaves nothing behind."""

    def __init__(self, database: Database) -> None:
        self._database, self._probing = database, threading.Lock()
        self._passed_at = float("-inf")

    def check(self) -> None:
        database = self._database
        # A commit waits without end for a synchronous standby that is gone.
        if not self._probing.acquire(timeout=database.wait_seconds):
            raise DatabaseUnavailableError("The database does not finish its commits")
        try:
            full = database.last_full
            if full and time.monotonic() < full[0] + database.wait_seconds:
                raise DatabaseFullError(full[1])
            if full or time.monotonic() > self._passed_at + _BELIEVED_SECONDS:
                # A small write can still fit in a disk that is too full for reports.
                self._write(blobs.PART_BYTES if full else 0)
                self._passed_at = time.monotonic()
            if database.last_full is full:
                database.last_full = None
        finally:
            self._probing.release()

    def _write(self, size: int) -> None:
        name = f"/probe-{secrets.token_hex(8)}"  # No tenant's id starts with a slash.
        parts = list(blobs.split(name, memoryview(os.urandom(size))))
        with self._database.write() as session:
            tenants.create(session, name, "{}", "")
            blobs.write(session, name, 0, parts)
            tenants.remove(session, name)
