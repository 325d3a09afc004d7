"""Bringing a database to this release's schema, and checking that it is there."""

import time
from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from forecache.storage.database import Database, Session
from forecache.storage.errors import DatabaseUnavailableError, SchemaError

# A wheel carries the repository's `alembic/` folder inside the package.
_PACKAGE = Path(__file__).parents[1]
_SCRIPTS = next(
    folder
    for folder in (_PACKAGE / "alembic", _PACKAGE.parents[1] / "alembic")
    if (folder / "env.py").exists()
)
_MIGRATION_LOCK = text("SELECT pg_advisory_xact_lock(-1)")


@cache
def _revisions() -> list[str]:
    """Newest first."""
    return [script.revision for script in ScriptDirectory(_SCRIPTS).walk_revisions()]


def _stored_revision(session: Session) -> str | None:
    revisions = MigrationContext.configure(session).get_current_heads()
    if not revisions:
        return None
    # Another program's Alembic keeps its revision in a table of the same name.
    if len(revisions) > 1 or not inspect(session).has_table("access_keys"):
        raise SchemaError(
            "The database belongs to another program: its table alembic_version holds "
            f"{revisions[0]!r}, and Forecache's tables are not there. Give it one of its own"
        )
    if revisions[0] not in _revisions():
        raise SchemaError(
            f"The database has schema {revisions[0]!r}, from a newer release: this one knows "
            f"schemas up to {_revisions()[0]!r}. Upgrade Forecache, or restore an older backup"
        )
    return revisions[0]


def check_schema(database: Database) -> None:
    with database.read() as session:
        if _stored_revision(session) != _revisions()[0]:
            raise SchemaError("The database is not migrated: run `forecache migrate`")


def migrate(database: Database) -> str:
    """Upgrade in one transaction, and return the revision. Replicas may do this at once."""
    try:
        with database.read() as session:
            current = _stored_revision(session) == _revisions()[0]
        if database.is_sqlite:
            _use_write_ahead_log(database)
        if not current:
            _upgrade(database)
    except DatabaseUnavailableError as error:
        raise DatabaseUnavailableError(f"{error} (FORECACHE_DATABASE_URL is {database})") from error
    return _revisions()[0]


def _use_write_ahead_log(database: Database) -> None:
    # SQLite does not wait for the lock that this needs, as it does for others.
    deadline = time.monotonic() + database.wait_seconds
    while True:
        try:
            with database.read() as session:
                session.exec_driver_sql("PRAGMA journal_mode = WAL").close()
            return
        except DatabaseUnavailableError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _upgrade(database: Database) -> None:
    with database.write() as session:
        if not database.is_sqlite:
            session.exec_driver_sql("SET LOCAL lock_timeout = '10min'")
            session.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10min'")
            session.execute(_MIGRATION_LOCK)
        _stored_revision(session)
        config = Config(attributes={"connection": session})
        config.set_main_option("script_location", str(_SCRIPTS).replace("%", "%%"))
        command.upgrade(config, "head")
