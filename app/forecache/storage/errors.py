"""How storage fails."""

from forecache.errors import ForecacheError


class DatabaseUnavailableError(ForecacheError):
    """The database is down, locked or full. Trying again later may work."""


class DatabaseFullError(DatabaseUnavailableError):
    """A write found no room."""


class BusyError(DatabaseUnavailableError):
    """Another change to the same tenant is under way."""


class DamagedError(ForecacheError):
    """Stored bytes are missing, or are not what was written."""


class SchemaError(ForecacheError):
    """The database's schema is not the one that this release works on."""
