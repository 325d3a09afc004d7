"""Sends sealed reports to the service, oldest first."""

import logging
import time
from typing import Any

import msgspec

from forecache.agent.outbox import ReportOutbox
from forecache.agent.state import AgentState
from forecache.client.errors import RefusedError
from forecache.client.http import Client

logger = logging.getLogger(__name__)

_SETTINGS_SECONDS = 300


def _is_final(refusal: RefusedError) -> bool:
    """Whether the report itself is at fault. Keys, clocks and limits can be put right."""
    can_pass = refusal.code in ("slot_in_future", "too_many_sources")
    return refusal.status in (400, 409, 413, 422) and not can_pass


class ReportSender:
    """Takes reports out of the outbox, each only once the service has given its verdict."""

    def __init__(self, client: Client, state: AgentState, outbox: ReportOutbox) -> None:
        self._client = client
        self._state = state
        self._outbox = outbox
        self._settings_due = 0.0

    def send_next(self) -> bool:
        """False if no report waits. Raises the client's error if the report must wait longer."""
        report = self._outbox.oldest_report()
        if report or time.monotonic() >= self._settings_due:
            # Under another slot length, the report's number would mean another time.
            seconds = self._client.tenant(self._state.tenant).slot_seconds
            self._settings_due = time.monotonic() + _SETTINGS_SECONDS
            if seconds != self._outbox.slot_seconds:
                self._outbox.use_slot_seconds(seconds, time.time())
                return True
        if not report:
            return False
        body: dict[str, Any] = {"source": self._state.station, **vars(report)}
        try:
            receipt = self._client.report(self._state.tenant, **body)
        except RefusedError as refusal:
            if refusal.code == "slot_in_future":
                self._outbox.undo_clock_jump(report.slot, time.time())
            if not _is_final(refusal):
                raise
            path = self._state.write_file(f"refused-{report.slot}.json", msgspec.json.encode(body))
            logger.error("the report of slot %d is set aside in %s: %s", report.slot, path, refusal)
        else:
            requests = sum(report.counts.values())
            logger.info("reported slot %d: %d requests, %s", report.slot, requests, receipt.status)
        self._outbox.remove_report(report.slot)
        return True
