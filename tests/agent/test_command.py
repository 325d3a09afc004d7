"""`forecache agent` as a process, against the real service and a scripted cache."""

import threading
import time

import pytest

from forecache import Client
from tests.support.edge import AgentProcess, Scripted, append, log_line
from tests.support.processes import free_port, wait_until
from tests.support.server import Server

ADMIN_KEY = "an-admin-key-that-is-long-enough-for-tests"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp("service"), env={"FORECACHE_ADMIN_KEY": ADMIN_KEY}
    ) as server:
        yield server


@pytest.fixture
def tenant(tmp_path):
    return tmp_path.name


@pytest.fixture
def client(own, service, tenant):
    client = own(Client(service.url, ADMIN_KEY))
    client.put_tenant(tenant, cache_size=4, slot_seconds=1, expected_sources=1)
    return client


@pytest.fixture
def cache(own):
    return own(Scripted(lambda request: (200, {}, b"body")))


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "access.log").touch()
    return path


@pytest.fixture
def start(own, tmp_path, service, client, tenant, cache, log):
    def start(*extra, home="home", **changes):
        flags = {"server": service.url, "tenant": tenant, "station": "cell", "key": ADMIN_KEY}
        flags |= {"log": log, "cache_url": cache.url, **changes}
        return own(AgentProcess(tmp_path / home, *extra, **flags))

    return start


def reported(service, tenant):
    with service.client() as api:
        slots = api.get(f"/v1/tenants/{tenant}/slots").json()["items"]
    return sum(slot["requests"] for slot in slots)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"log": "no-such.log"}, "no-such.log (--log): No such file or directory"),
        ({"key": "wrong"}, "check FORECACHE_KEY: the service refused the key (401"),
        ({"tenant": "nobody"}, "tenant_not_found"),
        ({"station": "../up"}, "the station id '../up' is not valid"),
    ],
)
def test_a_wrong_start_names_its_cause_and_leaves_nothing(start, tmp_path, changes, message):
    agent = start(**changes)
    assert agent.exit_code() == 1
    assert message in agent.output
    assert not (tmp_path / "home" / ".local").exists()


def test_an_unreachable_cache_is_named_and_stops_no_report(start, service, tenant, log):
    url = f"http://127.0.0.1:{free_port()}"
    agent = start(cache_url=url)
    agent.wait_for(f"cannot reach the cache at {url}")
    append(log, log_line("/a", time.time()))
    assert wait_until(lambda: reported(service, tenant)) == 1


def test_a_hanging_object_delays_no_other_object_no_report_and_no_stop(
    start, service, client, tenant, cache, log
):
    release = threading.Event()
    cache.answer = lambda request: (
        (request.target != "/hang" or release.wait(60)) and (200, {}, b"")
    )
    client.report(tenant, slot=0, counts={"/hang": 9, "/a": 1, "/b": 1})
    agent = start("--concurrency", "2")
    wait_until(lambda: len(set(cache.targets("GET"))) == 3, seconds=20)
    append(log, log_line("/a", time.time()))
    wait_until(lambda: reported(service, tenant) == 12, seconds=20)
    agent.process.terminate()
    assert agent.process.wait(15) == 0
    release.set()


def test_no_more_downloads_run_at_once_than_allowed(start, client, tenant, cache):
    running, seen = [], []

    def answer(request):
        running.append(request)
        time.sleep(0.5)
        seen.append(len(running))
        running.pop()
        return 200, {}, b""

    cache.answer = answer
    client.report(tenant, slot=0, counts={"/a": 1, "/b": 1, "/c": 1, "/d": 1})
    start("--concurrency", "2")
    wait_until(lambda: len(seen) >= 4)
    assert max(seen) == 2


def test_a_tenant_made_again_purges_nothing_until_it_has_a_plan(
    start, service, client, tenant, cache
):
    client.report(tenant, slot=0, counts={"/a": 1})
    agent = start()
    agent.wait_for("holds 1 of")
    with service.client() as api:
        api.delete(f"/v1/tenants/{tenant}").raise_for_status()
    agent.wait_for("tenant_not_found")
    client.put_tenant(tenant, cache_size=4, slot_seconds=1, grace_seconds=600)
    agent.wait_for("no plan yet")
    assert cache.targets("PURGE") == []
    client.report(tenant, timestamp=time.time() + 60, counts={"/b": 1})
    wait_until(lambda: cache.targets("PURGE") == ["/a"] and "/b" in cache.targets("GET"))


def test_a_dry_run_says_what_it_would_do_and_changes_nothing(
    start, service, client, tenant, cache, log, tmp_path
):
    def files():
        return {path: path.read_bytes() for path in tmp_path.glob("home/.local/**/cell/*")}

    client.report(tenant, slot=0, counts={"/a": 1})
    first = start("--dry-run")
    assert (first.exit_code(), "would warm /a" in first.output) == (0, True)
    assert not (tmp_path / "home" / ".local").exists()
    assert cache.requests == []

    agent = start()
    agent.wait_for("holds 1 of")
    agent.process.terminate()
    assert agent.exit_code() == 0
    append(log, log_line("/unreported", time.time()))
    client.update_catalog(tenant, {"/a": {"blocked": True}, "/b": {"pinned": True}})
    saved = files()
    cache.requests.clear()
    second = start("--dry-run")
    assert second.exit_code() == 0
    assert "would purge /a\nwould warm /b\n" in second.output
    assert saved
    assert (files(), cache.requests, reported(service, tenant)) == (saved, [], 1)
