"""Stopping work that turns out too large for the process that is doing it.

Whatever loads stored data, or is about to need much memory, calls `charge` first. Within
`limited_to`, the charge that passes the limit raises, and the caller has the work done elsewhere.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_left: ContextVar[float] = ContextVar("allowance", default=float("inf"))


class TooHeavyError(Exception):
    """The work needs more than its allowance. It never reaches a user."""


def charge(memory_bytes: float) -> None:
    _left.set(_left.get() - memory_bytes)
    if _left.get() < 0:
        raise TooHeavyError


@contextmanager
def limited_to(memory_bytes: float) -> Iterator[None]:
    token = _left.set(memory_bytes)
    try:
        yield
    finally:
        _left.reset(token)
