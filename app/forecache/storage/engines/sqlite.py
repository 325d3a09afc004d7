"""A SQLite file that several processes use."""

import fcntl
import os
import sqlite3
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedWriter
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event

from forecache.errors import ForecacheError
from forecache.storage.errors import DatabaseUnavailableError

OLDEST_VERSION = (3, 35)  # RETURNING

_SETUP = (
    "PRAGMA foreign_keys = ON",
    # NORMAL, the usual choice with WAL, can lose acknowledged commits when the power fails.
    "PRAGMA synchronous = FULL",
    "PRAGMA journal_size_limit = 67108864",
    # Debian's build zeroes freed pages, which would rewrite every large blob as it is deleted.
    "PRAGMA secure_delete = FAST",
)
# Bytes of the lock file. Tenants' are below these.
_NEXT_WRITER, _WRITER = 1 << 56, (1 << 56) + 1


class SqliteEngine:
    """A pool of connections in autocommit mode, and the turns that writers take."""

    begin_snapshot = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"  # It stands in for FOR UPDATE, which SQLite lacks.

    def __init__(self, file: str, wait_seconds: float) -> None:
        if sqlite3.sqlite_version_info < OLDEST_VERSION:
            raise ForecacheError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and Forecache needs 3.35 or "
                "later. Use a Python that brings its own, as conda's and uv's do, or PostgreSQL"
            )
        self.address = f"sqlite:///{file}"
        self.lock_file = LockFile(Path(f"{Path(file).resolve()}-locks"))
        self._wait_seconds, self._writer = wait_seconds, threading.Lock()
        self._pool = create_engine(
            URL.create("sqlite", database=file),
            isolation_level="AUTOCOMMIT",
            pool_size=12,
            max_overflow=28,
            pool_timeout=wait_seconds,
            pool_use_lifo=True,
            hide_parameters=True,
            connect_args={"timeout": wait_seconds},
        )
        event.listen(self._pool, "connect", _set_up)

    def connect(self) -> Connection:
        return self._pool.connect()

    def close(self) -> None:
        self._pool.dispose()
        self.lock_file.close()

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        """One writer at a time in all processes, until its commit and any checkpoint have ended.

        SQLite's own lock ends before the checkpoint, and up to 3.51.2 a write that meets one can
        corrupt the file (sqlite.org/wal.html#walresetbug). Its wait also sleeps in steps of up to
        100 ms. The second byte keeps a writer from going again while another process waits.
        """
        deadline, file = time.monotonic() + self._wait_seconds, self.lock_file
        with ExitStack() as held:
            if not self._writer.acquire(timeout=self._wait_seconds):
                raise _locked()
            held.callback(self._writer.release)
            if not poll(lambda: file.take(_NEXT_WRITER), deadline, 0.0005):
                raise _locked()
            has_turn = poll(lambda: file.take(_WRITER), deadline, 0.0005)
            file.release(_NEXT_WRITER)
            if not has_turn:
                raise _locked()
            held.callback(file.release, _WRITER)
            yield


class LockFile:
    """Locks on the bytes of a file, which the kernel frees if their process dies."""

    def __init__(self, path: Path) -> None:
        self._path, self._opening = path, threading.Lock()
        self._file: BufferedWriter | None = None

    def open(self) -> int:
        with self._opening:
            try:
                self._file = self._file or self._path.open("ab")
            except OSError as error:
                cause = f"Cannot open {self._path}: {error.strerror}"
                raise DatabaseUnavailableError(cause) from error
            return self._file.fileno()

    def close(self) -> None:
        with self._opening:
            if self._file:
                self._file.close()
            self._file = None

    def take(self, byte: int) -> bool:
        try:
            self._set(byte, lock=True)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self, byte: int) -> None:
        self._set(byte, lock=False)

    def _set(self, byte: int, *, lock: bool) -> None:
        if sys.platform == "linux":
            # Unlike lockf's, these belong to the open file: two in a process exclude each other.
            request = (fcntl.F_WRLCK if lock else fcntl.F_UNLCK, os.SEEK_SET, byte, 1, 0)
            fcntl.fcntl(self.open(), fcntl.F_OFD_SETLK, struct.pack("hhqqi0q", *request))
        else:
            fcntl.lockf(
                self.open(), fcntl.LOCK_EX | fcntl.LOCK_NB if lock else fcntl.LOCK_UN, 1, byte
            )


def poll(attempt: Callable[[], bool], deadline: float, pause: float) -> bool:
    """Whether the attempt succeeded by that time of the monotonic clock."""
    while not attempt():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
    return True


def _set_up(connection: sqlite3.Connection, _: object) -> None:
    for statement in _SETUP:
        connection.execute(statement)


def _locked() -> DatabaseUnavailableError:
    return DatabaseUnavailableError("The database cannot be used: database is locked")
