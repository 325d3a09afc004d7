"""Sends sealed reports to the service, oldest first."""

import logging
import time

import msgspec

from forecache.agent.outbox import ReportOutbox, SealedReport
from forecache.agent.state import AgentState
from forecache.client.http import Client
from forecache.client.replies import RefusedError

logger = logging.getLogger(__name__)

_SETTINGS_SECONDS = 300


def _is_final(refusal: RefusedError) -> bool:
    """Whether the report itself is at fault. Keys, clocks and limits can be put right."""
    can_pass = refusal.code in ("slot_in_future", "too_many_sources")
    return refusal.status in (400, 409, 413, 422) and not can_pass


class ReportSender:
    def __init__(
        self, client: Client, state: AgentState, ledger: ReportOutbox, tenant: str, station: str
    ) -> None:
        self._client = client
        self._state = state
        self._ledger = ledger
        self._tenant = tenant
        self._station = station
        self._settings_due = 0.0

    def send_next(self) -> bool:
        """False if no report waits. Raises the client's error if the report must wait longer."""
        report = self._ledger.oldest_report()
        if report or time.monotonic() >= self._settings_due:
            # Under another slot length, the report's number would mean another time.
            seconds = self._client.tenant(self._tenant).slot_seconds
            self._settings_due = time.monotonic() + _SETTINGS_SECONDS
            if seconds != self._ledger.slot_seconds:
                self._ledger.use_slot_seconds(seconds, time.time())
                return True
        if not report:
            return False
        try:
            receipt = self._client.report(
                self._tenant, slot=report.slot, counts=report.counts, source=self._station
            )
        except RefusedError as refusal:
            if refusal.code == "slot_in_future":
                self._ledger.undo_clock_jump(report.slot, time.time())
            if not _is_final(refusal):
                raise
            self._set_aside(report, refusal)
        else:
            requests = sum(report.counts.values())
            logger.info("reported slot %d: %d requests, %s", report.slot, requests, receipt.status)
        self._ledger.remove_report(report.slot)
        return True

    def _set_aside(self, report: SealedReport, refusal: RefusedError) -> None:
        body = {"slot": report.slot, "source": self._station, "counts": report.counts}
        path = self._state.write_file(f"refused-{report.slot}.json", msgspec.json.encode(body))
        logger.error("the report of slot %d is set aside in %s: %s", report.slot, path, refusal)
