"""Logs a lasting failure without flooding the log."""

import logging
import time

logger = logging.getLogger(__name__)

_REMINDER_SECONDS = 300


class FailureLog:
    """Says when a failure starts or changes, reminds now and then, and says when it ends."""

    def __init__(self, recovery: str) -> None:
        self._recovery = recovery
        self._message: str | None = None
        self._logged_at = 0.0

    def report(self, message: str) -> None:
        now = time.monotonic()
        if message != self._message or now - self._logged_at > _REMINDER_SECONDS:
            logger.warning("%s", message)
            self._message, self._logged_at = message, now

    def recovered(self) -> None:
        if self._message is not None:
            self._message = None
            logger.info("%s", self._recovery)
