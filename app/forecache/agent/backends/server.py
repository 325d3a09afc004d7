"""What differs from one cache server to another."""

from typing import Protocol


class CacheServer(Protocol):
    """One kind of cache server. To add one, write its file and list it in `backend.SERVERS`."""

    name: str
    """As in the log's `forecache=` pair, and at the start of the `Server` header."""
    purges_all_variants: bool
    """Whether one PURGE drops every Vary variant of a URL."""

    def disk_bytes(self, length: int, key_length: int) -> int:
        """What a body of this length takes, as the server counts against its size limit."""
