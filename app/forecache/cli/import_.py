"""`forecache import`."""

import os
import shlex
import time
from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from forecache.cli import log_input
from forecache.errors import ForecacheError
from forecache.logs.options import ReadOptions

if TYPE_CHECKING:
    from forecache.client.http import Client
    from forecache.logs.reading import Demand

_OUTCOMES = {
    "accepted": "stored and learnt",
    "duplicate": "already there with the same counts",
    "late": "stored, but later slots had closed. To learn them in order, POST {route}/rebuild",
    "too old": "not stored, being older than the tenant's retention_slots",
    "not ended": "not sent, as more requests may follow. Import again when they have ended",
    "conflict": "already there with other counts, which stay. To replace one, DELETE "
    "{route}/slots/SLOT and import again",
    "refused": "not stored",
}
_REFUSALS = {"report_conflict": "conflict", "slot_too_old": "too old"}


@log_input.read_options()
def command(
    files: log_input.Files,
    server: Annotated[str, Option(metavar="URL", help="The service's address.")],
    tenant: Annotated[str, Option(metavar="ID", help="An existing tenant, which sets the slot.")],
    options: ReadOptions,
) -> None:
    """Send the slots of logs to a running service. Safe to repeat.

    If the service needs a key, put one with the role "report" in FORECACHE_KEY.
    """
    from forecache.client.errors import RefusedError
    from forecache.client.http import Client

    route = f"{server.rstrip('/')}/v1/tenants/{tenant}"
    with Client(server, os.environ.get("FORECACHE_KEY")) as client:
        try:
            slot_seconds = client.tenant(tenant).slot_seconds
            # A slot that ends while the files are being read may be incomplete too.
            running = int(time.time() // slot_seconds)
            demand = log_input.read_files(files, slot_seconds, options)
            _send(client, tenant, demand, running, route)
        except RefusedError as refusal:
            if refusal.status in (401, 403):
                raise ForecacheError(f"check FORECACHE_KEY: {refusal}") from None
            if refusal.code == "not_found":
                raise ForecacheError(
                    f"check --server, which is the service's address without /v1: {refusal}"
                ) from None
            if refusal.code != "tenant_not_found":
                raise
            raise ForecacheError(
                f"the service has no tenant {tenant!r}. Create it with your cache size and slot "
                f"length:\n  curl -X PUT {shlex.quote(route)} "
                """-d '{"cache_size": 100, "slot_seconds": 900}'"""
            ) from None


def _send(client: "Client", tenant: str, demand: "Demand", running: int, route: str) -> None:
    """Send the slots before `running`. Oldest first, as closing one makes earlier ones late."""
    from forecache.client.errors import RefusedError, UnavailableError

    slots: defaultdict[str, list[int]] = defaultdict(list)
    first_refusal = None
    try:
        with log_input.progress("Sending", len(demand.slots)) as advance:
            for slot, counts in demand.slots.items():
                outcome = "not ended"
                try:
                    if slot < running:
                        outcome = client.report(tenant, slot=slot, counts=counts).status
                except RefusedError as refusal:
                    if refusal.status in (401, 403, 404):
                        raise
                    outcome = _REFUSALS.get(refusal.code, "refused")
                    if outcome == "refused":
                        first_refusal = first_refusal or f"slot {slot}: {refusal}"
                slots[outcome].append(slot)
                advance(1)
    except UnavailableError as error:
        raise ForecacheError(f"{error}. Run the same import again to go on") from None
    finally:
        for outcome, meaning in _OUTCOMES.items():
            if found := slots[outcome]:
                span = " to ".join(
                    f"{slot} ({demand.start_of(slot)})" for slot in sorted({found[0], found[-1]})
                )
                echo(f"{len(found):,} {outcome}: {meaning.format(route=route)}\n  slots: {span}")
    if failed := len(slots["conflict"]) + len(slots["refused"]):
        reason = f"; {first_refusal}" if first_refusal else ""
        raise ForecacheError(f"{failed:,} of {len(demand.slots):,} slots were not taken{reason}")
