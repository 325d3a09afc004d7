"""SQL, transactions and the encoding of arrays. A request's queries name its tenant."""

from forecache.storage.database import Database, Session
from forecache.storage.errors import DamagedError, DatabaseUnavailableError

__all__ = ["DamagedError", "Database", "DatabaseUnavailableError", "Session"]
