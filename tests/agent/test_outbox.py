import sqlite3
from contextlib import closing

import pytest

from forecache.agent.outbox import ReportOutbox
from forecache.agent.state import AgentState, default_folder
from forecache.errors import ForecacheError, InputError
from tests.support.edge import append, log_line

SLOT = 30_000_000


def at(slots, seconds=5):
    return (SLOT + slots) * 60 + seconds


class Books:
    """A ledger of one-minute slots that is opened anew for each step, as after a crash."""

    def __init__(self, folder):
        self.folder, self.log = folder / "state", folder / "access.log"
        self.log.touch()

    def write(self, target, moment, **fields):
        append(self.log, log_line(target, moment, **fields))

    def step(self, now, *, seconds=60, take=True, first=lambda ledger: None):
        """Count, seal and return the waiting reports by slot, the first slot being 0."""
        with (
            closing(AgentState(self.folder, "city", "cell")) as state,
            closing(ReportOutbox(state, self.log, now)) as ledger,
        ):
            ledger.use_slot_seconds(seconds, now)
            first(ledger)
            list(ledger.count(now))
            ledger.seal(now)
            reports = {}
            while take and (report := ledger.oldest_report()):
                reports[report.slot - at(0, 0) // seconds] = report.counts
                ledger.remove_report(report.slot)
            return reports


@pytest.fixture
def books(tmp_path):
    books = Books(tmp_path)
    books.step(at(0))
    return books


def test_each_slot_is_reported_when_it_has_ended_even_if_empty(books):
    books.write("/a", at(0))
    assert books.step(at(0, 59)) == {}
    books.write("/a", at(0, 59))
    books.write("/b", at(2, 0))
    assert books.step(at(2)) == {0: {"/a": 2}, 1: {}}
    assert books.step(at(3)) == {2: {"/b": 1}}


def test_a_first_start_counts_from_the_start_of_the_current_slot(tmp_path):
    books = Books(tmp_path)
    books.write("/history", at(-1, 59))
    books.write("/a", at(0, 0))
    books.step(at(0, 30))
    assert books.step(at(1)) == {0: {"/a": 1}}


def test_a_late_line_leaves_the_sealed_report_alone_and_joins_the_next(books):
    books.write("/a", at(0))
    books.step(at(1), take=False)
    books.write("/late", at(0))
    assert books.step(at(2)) == {0: {"/a": 1}, 1: {"/late": 1}}


def test_a_line_from_the_far_future_counts_now(books):
    books.write("/a", at(1_000_000))
    books.step(at(0))
    assert books.step(at(1)) == {0: {"/a": 1}}


def test_after_a_long_stop_only_the_latest_empty_slots_are_reported(books):
    books.write("/a", at(7))
    assert books.step(at(1000)) == {7: {"/a": 1}} | {slot: {} for slot in range(990, 1000)}


def test_ranges_count_once_per_client_and_slot_across_restarts(books):
    for client, moment in [("a", at(0)), ("a", at(0, 9)), ("b", at(0, 9)), ("a", at(1, 0))]:
        books.write("/film", moment, status=206, client=client)
        books.step(moment, take=False)
    assert books.step(at(2)) == {0: {"/film": 2}, 1: {"/film": 1}}


def test_only_users_requests_with_usable_ids_are_counted(books, caplog):
    with books.log.open("ab") as file:
        file.write(b"\xff\x00garbage\x1b[2J\n\n")
    books.write("/" + "x" * 2048, at(0))
    books.write("/bell\a", at(0))
    books.write("/missing", at(0), status=404)
    books.write("/warmed", at(0), user_agent="forecache-agent")
    books.write("/a", at(0))
    assert books.step(at(1)) == {0: {"/a": 1}}
    assert "skipped 3 log lines" in caplog.text


@pytest.mark.parametrize("table", ["open_counts", "progress", "reports"])
def test_a_failed_write_neither_loses_nor_doubles_a_line(books, table):
    def run(sql):
        with closing(sqlite3.connect(books.folder / "state.db")) as database:
            database.execute(sql)

    books.write("/a", at(0))
    run(f"CREATE TRIGGER fault BEFORE INSERT ON {table} BEGIN SELECT RAISE(FAIL, 'full'); END")
    with pytest.raises(ForecacheError, match=r"state folder.*full"):
        books.step(at(1))
    run("DROP TRIGGER fault")
    assert books.step(at(1)) == {0: {"/a": 1}}


def test_unsent_counts_follow_a_change_of_slot_length(books):
    for slot in (0, 1, 2):
        books.write("/a", at(slot))
    books.step(at(2), take=False)
    assert books.step(at(4), seconds=120) == {0: {"/a": 2}, 1: {"/a": 1}}


def test_reporting_resumes_after_a_clock_that_ran_ahead_is_set_right(books):
    books.write("/a", at(10_000))
    books.step(at(10_001), take=False)
    books.step(at(1), take=False, first=lambda ledger: ledger.undo_clock_jump(SLOT + 9991, at(1)))
    books.write("/b", at(1))
    assert books.step(at(2)) == {1: {"/a": 1, "/b": 1}}


def test_a_log_that_moves_to_another_folder_is_not_counted_again(books, tmp_path):
    books.write("/a", at(0))
    books.step(at(0))
    books.write("/b", at(0))
    (tmp_path / "new").mkdir()
    books.log = books.log.rename(tmp_path / "new" / "cache.log")
    assert books.step(at(1)) == {0: {"/a": 1, "/b": 1}}


def test_a_state_folder_serves_one_agent_at_a_time(own, books):
    own(AgentState(books.folder, "city", "cell"))
    with pytest.raises(InputError, match="another agent is running"):
        AgentState(books.folder, "city", "cell")


def test_another_stations_state_is_refused(books):
    with pytest.raises(InputError, match="belongs to tenant city, station cell"):
        AgentState(books.folder, "city", "other")


def test_state_from_a_newer_release_or_damaged_is_refused(books):
    with closing(sqlite3.connect(books.folder / "state.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer release"):
        books.step(at(0))
    (books.folder / "state.db").write_text("damaged" * 100)
    with pytest.raises(ForecacheError, match=r"state folder.*not a database"):
        books.step(at(0))


def test_the_default_folder_differs_by_tenant_and_station(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert default_folder("a-b", "c") == tmp_path / "forecache/agent/a-b/c"
    assert default_folder("a", "b-c") == tmp_path / "forecache/agent/a/b-c"


def test_an_archive_that_is_put_back_beside_the_log_is_not_counted(books):
    books.log.with_name("access.log.9").touch()
    append(books.log.with_name("access.log.9"), log_line("/old", at(-3 * 1440)))
    books.write("/a", at(0))
    assert books.step(at(1)) == {0: {"/a": 1}}


def test_rotated_logs_are_not_counted_again_after_their_folder_was_away(tmp_path):
    books = Books(tmp_path)
    logs = tmp_path / "logs"
    logs.mkdir()
    books.log = books.log.rename(logs / "access.log")
    for number in range(1, 31):
        append(logs / f"access.log.{number}", log_line(f"/old{number}", at(-number)))
    books.step(at(0))
    away = logs.rename(tmp_path / "away")
    books.step(at(0, 30))
    away.rename(logs)
    assert books.step(at(1)) == {0: {}}
