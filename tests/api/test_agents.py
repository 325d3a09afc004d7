from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from forecache import Client, InputError, RefusedError
from forecache.replies.agents import AgentCheckIn, AgentProblem, JobProgress
from forecache.replies.base import moment
from forecache.service.jobs import orders
from tests.support.api import assert_problem, listening, on_sqlite_alone, running_app
from tests.support.fleet import URL, Fleet
from tests.support.processes import wait_until

FULL = {"code": "disk_full", "detail": "Free some room", "since": "2026-01-02T03:04:05Z"}


@pytest.fixture
def fleet(client):
    return Fleet(client).create().join("a", "b")


@pytest.fixture
def start_waiting():
    """`start_waiting(fleet, station)` gives the future reply, once the request waits."""

    def start(fleet, station, **said):
        tenants = fleet.client.app.state.runtime.check_ins._tenants
        seen = fleet.check_in(station)["tag"]

        def waits():
            with suppress(KeyError):
                calls = tenants["metro"].in_flight.copy()
                return any(call.heard.agent.station == station for call in calls)

        reply = pool.submit(fleet.send_check_in, station, wait=60, seen=seen, **said)
        wait_until(waits)
        return reply

    with ThreadPoolExecutor(4) as pool:
        yield start


def test_agents_are_listed_as_they_last_checked_in_and_silence_is_a_problem(fleet, clock):
    clock.now += 500
    said = {"mode": "manifest", "room": 9, "held_bytes": 8, "unsent_reports": 7, "problems": [FULL]}
    fleet.check_in("a", **said)
    listed = {"station": "a", "version": "0.3.0", "last_seen": "2027-01-15T08:08:20Z", **said}
    assert fleet.items("agents", troubled=True) == [listed | {"does_jobs": True}]
    clock.now += 500
    fleet.check_in("a")
    codes = [[each["code"] for each in agent["problems"]] for agent in fleet.items("agents")]
    assert codes == [[], ["silent"]]
    assert [agent["station"] for agent in fleet.items("agents", troubled=True)] == ["b"]


def test_problems_and_overdue_purges_are_metrics(fleet, clock):
    fleet.check_in("b", problems=[FULL])
    fleet.start(deadline=clock.now + 60), fleet.start()
    clock.now += 700
    fleet.check_in("a", problems=[FULL, FULL]), fleet.check_in("c", problems=[FULL])
    assert set(fleet.client.get("/metrics").text.splitlines()) >= {
        'forecache_agents{tenant="metro"} 3.0',
        'forecache_agents_with_problem{code="disk_full",tenant="metro"} 2.0',
        'forecache_agents_with_problem{code="silent",tenant="metro"} 1.0',
        'forecache_overdue_purges{tenant="metro"} 1.0',
    }


def test_a_stations_settings_override_the_tenants_field_by_field_and_replan_nothing(fleet):
    def settings(station):
        return [fleet.check_in(station)[name] for name in ("mode", "fill_window", "fill_rate")]

    assert settings("a") == ["steer", None, None]
    fleet.create(agents={"fill_window": "2:00-6:00", "fill_rate": 1000}).feed([{"x": 2, "y": 1}])
    fleet.put_stations({"a": {"region": "north"}})
    before = fleet.items("placement")
    fleet.patch_stations({"a": {"agents": {"mode": "observe", "fill_rate": 5}}})
    assert settings("a") == ["observe", "02:00-06:00", 5]
    assert settings("b") == ["steer", "02:00-06:00", 1000]
    assert fleet.items("placement") == before
    own = {"mode": "observe", "fill_window": None, "fill_rate": 5}
    assert fleet.items("stations")[0]["agents"] == own
    fleet.patch_stations({"a": {"agents": None}})
    assert settings("a") == settings("b")


@on_sqlite_alone
def test_bad_settings_and_check_ins_are_refused(fleet):
    for bad, cause in (
        ({"fill_window": "night"}, "agents.fill_window: it is 'night'"),
        ({"fill_rate": 0}, "agents.fill_rate is 0"),
        ({"mode": "manifest"}, "'steer' or 'observe'"),
    ):
        assert_problem(fleet.put(agents=bad), 422, "invalid_request", cause)
        assert_problem(fleet.put_stations({"a": {"agents": bad}}), 422, "invalid_request", cause)
    for bad in ({"room": -1}, {"version": "1\0"}, {"problems": [FULL | {"code": "A b"}]}):
        assert_problem(fleet.send_check_in("c", **bad), 422, "invalid_request", *bad)
    assert_problem(Fleet(fleet.client, "none").send_check_in("c"), 404, "tenant_not_found")
    assert fleet.read("agents")["total"] == 2


@on_sqlite_alone
def test_each_change_to_its_orders_ends_an_agents_wait(fleet, clock, start_waiting):
    def after(change):
        reply = start_waiting(fleet, "a")
        change()
        return reply.result(30).json()

    assert after(lambda: fleet.patch_catalog({"x": {"blocked": True}}))["plan"] is None
    assert after(lambda: fleet.feed([{"y": 1}]))["plan"] == 1
    assert after(lambda: fleet.put(agents={"mode": "observe"}))["mode"] == "observe"
    (job,) = after(lambda: fleet.start("warm", deadline=clock.now + 9))["jobs"]
    assert after(lambda: setattr(clock, "now", job["deadline"]))["jobs"] == []
    assert after(lambda: fleet.client.delete(fleet.path))["code"] == "tenant_not_found"


def test_a_wait_ends_for_another_replicas_job_but_not_for_progress_or_others_jobs(
    fleet, shared_url, clock, start_waiting
):
    first = fleet.start()
    reply = start_waiting(fleet, "a", held_bytes=5)
    wait_until(lambda: fleet.items("agents")[0]["held_bytes"] == 5)
    fleet.tell("a", first, "active", objects=1, said={"problems": [FULL]})
    with running_app(shared_url, clock) as replica:
        Fleet(replica).start(stations=["b"])
        fleet.check_in("b")
        fleet.tell("a", first)
        last = Fleet(replica).start()
    assert [job["id"] for job in reply.result(30).json()["jobs"]] == [last]


@on_sqlite_alone
def test_a_wait_ends_when_the_next_page_of_jobs_has_room(fleet, start_waiting, monkeypatch):
    monkeypatch.setattr(orders, "PAGE_JOBS", 1)
    first, second = fleet.start(), fleet.start()
    reply = start_waiting(fleet, "a")
    fleet.tell("a", first)
    assert [job["id"] for job in reply.result(30).json()["jobs"]] == [second]


@on_sqlite_alone
def test_a_wait_that_runs_out_gives_the_same_orders(fleet):
    known = fleet.check_in("a")
    assert fleet.check_in("a", wait=0.01, seen=known["tag"]) == known
    assert fleet.check_in("a", wait=60, seen="older") == known


def test_a_revoked_key_gets_no_orders_and_agents_are_limited(sqlite_url, start_waiting):
    with running_app(sqlite_url, admin_key="admin", max_sources=2) as client:
        admin = {"Authorization": "Bearer admin"}
        client.headers.update(admin)
        fleet = Fleet(client).create().join("a", "b")
        assert_problem(fleet.send_check_in("c"), 422, "too_many_agents", "FORECACHE_MAX_SOURCES")
        key = client.post(f"{fleet.path}/keys", json={"role": "report"}).json()
        client.headers["Authorization"] = f"Bearer {key['key']}"
        reply = start_waiting(fleet, "a")
        client.headers.update(admin)
        fleet.delete(f"keys/{key['id']}")
        fleet.start()
        assert_problem(reply.result(30), 401, "unauthorized")


def test_a_retired_agent_learns_of_its_missed_purge_though_another_has_its_place(sqlite_url):
    with running_app(sqlite_url, max_sources=1) as client:
        fleet = Fleet(client).create().join("a")
        fleet.start()
        fleet.delete("agents/a")
        fleet.join("b")
        assert fleet.check_in("a")["must_empty"]
        assert_problem(fleet.send_check_in("c"), 422, "too_many_agents")


@on_sqlite_alone
def test_the_client_runs_a_job_and_fetches_its_urls_once(fleet, clock):
    with listening(fleet.client) as url, Client(url) as client:
        sizes, urls = [], [f"{URL}?part={hash(str(n))}" for n in range(2000)]
        client._http.event_hooks["response"] = [
            lambda reply: sizes.append(int(reply.headers.get("content-length", 0)))
        ]
        job = client.warm("metro", urls=urls, stations=["a"], keep_until=clock.now + 60)
        said = AgentCheckIn("0.3.0", "steer", problems=[AgentProblem("full", "Free", moment(1e9))])
        first, again = client.check_in("metro", "a", said), client.check_in("metro", "a", said, 9)
        assert (first == again, first.jobs[0].urls, first.kept) == (True, urls, [job.id])
        assert sizes[2] < 1000 < sizes[1] < sizes[0] / 3
        assert client.agents("metro", troubled=True)[0].problems == said.problems
        done = AgentCheckIn("0.3.0", "steer", jobs=[JobProgress(job.id, "complete", 3, 4)])
        assert client.check_in("metro", "a", done).jobs == []
        assert client.job("metro", job.id).stations.complete == 1
        assert client.job_stations("metro", job.id, status="complete")[0].bytes == 4
        purges = [client.purge("metro", prefixes=[URL], idempotency_key="k") for _ in range(2)]
        assert [each.id for each in client.jobs("metro")] == [purges[1].id, job.id]
        assert client.cancel_job("metro", purges[0].id).status == "cancelled"
        client.retire_agent("metro", "b")
        with pytest.raises(RefusedError, match="agent_not_found"):
            client.retire_agent("metro", "b")
        with pytest.raises(InputError, match="urls must be a list"):
            client.purge("metro", urls=URL)
