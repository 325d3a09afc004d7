"""SQL, transactions and the encoding of arrays. Every query but the janitor's names its tenant."""

from forecache.storage.database import Database, Session
from forecache.storage.errors import DamagedError, DatabaseUnavailableError

__all__ = ["DamagedError", "Database", "DatabaseUnavailableError", "Session"]
