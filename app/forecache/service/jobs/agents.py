"""Agents: their check-ins, their list, and retiring one."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple, cast

import msgspec

from forecache.replies.agents import (
    AgentItem,
    AgentMode,
    AgentOrders,
    AgentPage,
    AgentProblem,
    JobProgress,
)
from forecache.replies.base import moment
from forecache.replies.encoding import TaggedBody, for_encoding, tagged
from forecache.service.context import Service, tenant_row
from forecache.service.errors import NotFoundError
from forecache.service.jobs import orders
from forecache.service.jobs.orders import OrdersMark
from forecache.service.jobs.progress import JobLedger
from forecache.storage import Session, agents, jobs
from forecache.storage.agents import AgentRow

SILENT_SECONDS = 600
"""An agent is silent after twice the longest wait that a check-in may ask for."""

_SILENCE = (
    f"It has not checked in for {SILENT_SECONDS // 60} minutes. Check the station, its link and "
    "its key. If it is gone for good, retire it, so that jobs no longer wait for it"
)
_PROBLEMS = msgspec.json.Decoder(list[AgentProblem])


class HeardCheckIn(NamedTuple):
    """A check-in, ready to be stored."""

    agent: AgentRow
    progress: Sequence[JobProgress]
    emptied: str | None


class FleetHealth(NamedTuple):
    """A tenant's agents and purges, for the metrics."""

    agents: int
    problems: Counter[str]
    """How many agents have each code."""
    overdue_purges: int


def check_in(
    service: Service, tenant: str, heard: Sequence[HeardCheckIn], others: Collection[str]
) -> tuple[OrdersMark, dict[str, AgentOrders]]:
    """Store these check-ins, and give the orders of their stations and of the `others`.

    A station that would be one more than the tenant may have is not stored, and gets no orders.
    A retired one is always let back in, since it may have to be told to empty its cache.
    """
    stations = set(others)
    if heard:
        with service.database.write() as session:
            tenant_row(session, tenant, lock=True)
            stations |= _store(service, session, tenant, heard)
    with service.database.snapshot() as session:
        return orders.read(service, session, tenant_row(session, tenant), stations)


def _store(
    service: Service, session: Session, tenant: str, heard: Sequence[HeardCheckIn]
) -> set[str]:
    newest = {each.agent.station: each.agent for each in heard}
    must_empty = agents.must_empty(session, tenant, newest)
    if new := [station for station in newest if station not in must_empty]:
        room = max(service.config.max_sources - agents.count(session, tenant), 0)
        for station in new[room:]:
            del newest[station]
    agents.store(session, tenant, newest.values())
    emptied, progress = [], defaultdict[str, list[JobProgress]](list)
    for each in heard:
        station = each.agent.station
        if each.emptied and each.emptied == must_empty.get(station):
            emptied.append(station)
        if each.progress:
            progress[station] += each.progress
    if emptied:
        agents.set_must_empty(session, tenant, emptied, None)
    if progress:
        now = service.clock()
        if _frees_room_in_orders(orders.owed_jobs(session, tenant, progress, now), progress):
            orders.announce(session, tenant)
        JobLedger(session, tenant, now).record(progress)
    return set(newest)


def _frees_room_in_orders(
    owed: dict[str, list[jobs.JobRow]], progress: dict[str, list[JobProgress]]
) -> bool:
    """Whether a station has ended a job while its orders had no room for all that it owes."""
    return any(
        len(orders.first_page(rows)) < len(rows)
        and any(each.status != "active" for each in progress[station])
        for station, rows in owed.items()
    )


def retire(service: Service, tenant: str, station: str) -> None:
    with service.database.write() as session:
        tenant_row(session, tenant, lock=True)
        now = service.clock()
        if not agents.retire(session, tenant, station, now):
            raise NotFoundError(
                "agent_not_found",
                f"There is no agent {station!r}. See GET /v1/tenants/{tenant}/agents",
            )
        if JobLedger(session, tenant, now).excuse(station):
            orders.demand_emptying(session, tenant, [station])
        orders.announce(session, tenant)


def _problems_of(row: AgentRow, silent_before: float) -> list[AgentProblem]:
    own = _PROBLEMS.decode(row.problems)
    if row.last_seen < silent_before:
        return [AgentProblem("silent", _SILENCE, moment(row.last_seen)), *own]
    return own


def page(service: Service, tenant: str, only_troubled: bool, limit: int, offset: int) -> TaggedBody:
    silent_before = service.clock() - SILENT_SECONDS
    with service.database.snapshot() as session:
        tenant_row(session, tenant)
        troubled_before = silent_before if only_troubled else None
        total, rows = agents.by_station(session, tenant, troubled_before, limit, offset)
    item = for_encoding(AgentItem)
    items = [
        item(
            row.station,
            row.version,
            cast(AgentMode, row.mode),
            row.room,
            row.held_bytes,
            row.unsent_reports,
            moment(row.last_seen),
            row.does_jobs,
            _problems_of(row, silent_before),
        )
        for row in rows
    ]
    return tagged(AgentPage(total, items))


def health(service: Service) -> dict[str, FleetHealth]:
    """Of each tenant that has agents. What a silent agent last said does not count."""
    now = service.clock()
    with service.database.read() as session:
        census = agents.census(session, now - SILENT_SECONDS)
        overdue = jobs.overdue_purges(session, now)
    totals, codes = Counter[str](), defaultdict[str, Counter[str]](Counter)
    for tenant, problems, count in census:
        totals[tenant] += count
        own = ["silent"] if problems is None else [each.code for each in _PROBLEMS.decode(problems)]
        codes[tenant].update(dict.fromkeys(own, count))
    return {t: FleetHealth(total, codes[t], overdue.get(t, 0)) for t, total in totals.items()}
