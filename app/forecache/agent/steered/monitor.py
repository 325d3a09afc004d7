"""Asks the cache now and then what it is."""

from forecache.agent.backends import CacheBackend, CacheUnreachableError, ObjectError
from forecache.agent.failure_log import FailureLog
from forecache.sizes import format_size

_CHECK_SECONDS = 10.0


class CacheMonitor:
    """Says in the log when the control port is down, takes no purges, or has less room."""

    def __init__(self, backend: CacheBackend, room: int) -> None:
        self.is_up = False
        self.logs_fills = True
        """Whether the agent's own downloads show in the cache's log."""
        self.evicts_at: int | None = None
        self._backend, self._room = backend, room
        self._failures = FailureLog("the cache can be steered again")

    def step(self) -> float:
        try:
            info = self._backend.info()
        except CacheUnreachableError as error:
            self.is_up = False
            self._failures.report(f"{error}; counting goes on, and steering starts when it answers")
            return 1
        except ObjectError as error:
            self.is_up = False
            self._failures.report(f"--cache-url takes no PURGE, so nothing is steered: {error}")
            return _CHECK_SECONDS
        self.logs_fills, self.evicts_at, self.is_up = info.log is not None, info.evicts_at, True
        if info.room and info.room < self._room:
            self._failures.report(
                f"the cache is configured for {format_size(info.room)}, less than --room, so it "
                "evicts by its own rule: give edge-config and the agent the same --room"
            )
        else:
            self._failures.recovered()
        return _CHECK_SECONDS
