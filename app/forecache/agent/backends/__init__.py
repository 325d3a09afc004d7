"""How the agent reads and changes what nginx or Varnish holds."""

from forecache.agent.backends.backend import CacheBackend, CacheInfo
from forecache.agent.backends.control_port import CacheUnreachableError, ObjectError
from forecache.agent.backends.entries import CacheEntry, request_target, shown
from forecache.agent.backends.lookups import CacheLookup

__all__ = [
    "CacheBackend",
    "CacheEntry",
    "CacheInfo",
    "CacheLookup",
    "CacheUnreachableError",
    "ObjectError",
    "request_target",
    "shown",
]
