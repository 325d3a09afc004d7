"""What a process keeps in memory: the most recently used values, up to a number of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

_ENTRY_BYTES = 4096
_BYTES_PER_ID = 170  # The string's header, its dictionary entry and its handle.


class _CachedValue(NamedTuple):
    value: Any
    size: int
    version: object


_NOTHING = _CachedValue(None, 0, None)


class MemoryCache:
    """A key holds one version of its value, so that a new one frees the old."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, _CachedValue] = OrderedDict()
        self._lock = threading.Lock()
        self.size = 0

    def get(self, key: Hashable, version: object = None) -> Any:
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or entry.version != version:
                return None
            self._entries.move_to_end(key)
            return entry.value

    def take(self, key: Hashable) -> Any:
        """Remove a value and return it, or None."""
        with self._lock:
            entry = self._entries.pop(key, _NOTHING)
            self.size -= entry.size
            return entry.value

    def clear(self) -> None:
        with self._lock:
            self._entries, self.size = OrderedDict(), 0

    def put(self, key: Hashable, value: object, size: int, version: object = None) -> None:
        """The newest value stays even if it alone is too large: it is in memory anyway."""
        entry = _CachedValue(value, size + _ENTRY_BYTES, version)
        with self._lock:
            self.size += entry.size - self._entries.pop(key, _NOTHING).size
            self._entries[key] = entry
            while self.size > self._capacity and len(self._entries) > 1:
                self.size -= self._entries.popitem(last=False)[1].size


def id_bytes(contents: Sequence[str] | Any) -> int:
    """About how much memory these ids take with a dictionary over them, from a sample."""
    sample = contents[:: max(len(contents) // 200, 1)]
    return len(contents) * (_BYTES_PER_ID + sum(map(len, sample)) // max(len(sample), 1))
