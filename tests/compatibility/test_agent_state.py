"""State folders that earlier agents wrote. Never change a fixture to make these pass."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest

from forecache.agent.backends import CacheBackend
from forecache.agent.outbox import ReportOutbox
from forecache.agent.reconciler import CacheReconciler
from forecache.agent.state import AgentState
from tests.compatibility.make_agent_fixture import FIXTURES
from tests.support.edge import append, log_line
from tests.support.processes import free_port


@pytest.fixture(params=sorted(path.name for path in FIXTURES.glob("agent-*")))
def facts(request, tmp_path):
    """Unpacks the fixture, with the path that it recorded changed to the log's new place."""
    fixture = FIXTURES / request.param
    facts = json.loads((fixture / "agent.json").read_text())
    (log := tmp_path / "access.log").write_bytes((fixture / "access.log.txt").read_bytes())
    (tmp_path / "state.db").write_bytes(gzip.decompress((fixture / "state.db.gz").read_bytes()))
    with closing(sqlite3.connect(tmp_path / "state.db")) as database, database:
        moved = "json_set(CAST(json AS TEXT), '$.path', ?)"
        database.execute(f"UPDATE progress SET json = {moved} WHERE name = 'position'", [str(log)])
    return facts


def test_unsent_reports_open_counts_and_the_log_position_carry_on(own, facts, tmp_path):
    log, slot, seconds = tmp_path / "access.log", facts["open_slot"], facts["slot_seconds"]
    # The range is of a film that this client has already been counted for.
    append(log, log_line("/film", slot * seconds, status=206) + log_line("/c", slot * seconds))
    now = (slot + 2) * seconds
    outbox = own(ReportOutbox(own(AgentState(tmp_path, "city", "cell")), log, now))
    assert outbox.slot_seconds == seconds
    list(outbox.count(now))
    outbox.seal(now)
    reports = {}
    while report := outbox.oldest_report():
        if report.counts:
            reports[str(report.slot)] = report.counts
        outbox.remove_report(report.slot)
    assert reports == {**facts["sealed"], str(slot): {"/film": 1, "/c": 2}}


def test_held_objects_are_still_known_and_so_can_be_purged(own, facts, tmp_path):
    state = own(AgentState(tmp_path, "city", "cell"))
    reconciler = CacheReconciler(state, CacheBackend(f"http://127.0.0.1:{free_port()}"), 1)
    kept, dropped = facts["held"]
    assert reconciler.want([kept]) == ([], [dropped.encode()])
