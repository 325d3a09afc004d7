"""A database that is down, frozen, locked or full, under a server that is never restarted."""

import resource
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from random import Random
from types import SimpleNamespace

import psycopg
import pytest

from tests.support import postgres
from tests.support.api import Tenant, assert_problem
from tests.support.cluster import Cluster
from tests.support.processes import children, require, wait_until
from tests.support.proxy import DatabaseProxy
from tests.support.server import Server
from tests.support.traffic import (
    NO_GRACE,
    TALLY,
    assert_learnt_once,
    deliver,
    requests_by_slot,
)

IMPATIENT = {"FORECACHE_DATABASE_WAIT_SECONDS": "0.3"}


@pytest.fixture(scope="module")
def on_postgres(tmp_path_factory, scratch_postgres):
    url = postgres.emptied(scratch_postgres)
    with (
        DatabaseProxy(url) as proxy,
        Server(tmp_path_factory.mktemp("outages"), proxy.url, IMPATIENT) as server,
    ):
        yield SimpleNamespace(server=server, url=url, proxy=proxy)


@pytest.fixture(scope="module")
def on_sqlite(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("outages"), env=IMPATIENT) as server:
        yield SimpleNamespace(server=server, path=server.folder / "forecache.db")


def postgres_down(rig):
    return rig.proxy.down()


def postgres_frozen(rig):
    return rig.proxy.frozen()


@contextmanager
def postgres_locked(rig):
    with psycopg.connect(rig.url) as connection:
        connection.execute("LOCK TABLE tenants IN EXCLUSIVE MODE")
        yield


@contextmanager
def postgres_full(rig, tables=("tenants", "slots")):
    """The error of a full disk, at the last moment: every statement succeeds but the commit."""
    postgres.execute(
        rig.url,
        """CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS
        $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$""",
    )
    for table in tables:
        postgres.execute(
            rig.url,
            f"""CREATE CONSTRAINT TRIGGER refuse AFTER INSERT OR UPDATE ON {table}
            INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION refuse()""",
        )
    try:
        yield
    finally:
        drops = (f"DROP TRIGGER refuse ON {table}" for table in tables)
        postgres.execute(rig.url, *drops, "DROP FUNCTION refuse")


@contextmanager
def sqlite_locked(rig):
    with closing(sqlite3.connect(rig.path, timeout=60)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def sqlite_full(rig, room=0):
    """The kernel lets the server write only `room` bytes into its empty write-ahead log."""
    require(hasattr(resource, "prlimit"), "only Linux can limit a running process's files")
    with closing(sqlite3.connect(rig.path, timeout=60)) as connection:
        wait_until(lambda: not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
    process = rig.server.process.pid
    before = resource.prlimit(process, resource.RLIMIT_FSIZE)

    def limit(sizes):
        for each in (process, *children(process)):
            resource.prlimit(each, resource.RLIMIT_FSIZE, sizes)

    limit((room, before[1]))
    try:
        yield
    finally:
        limit(before)


def assert_unavailable(reply):
    assert_problem(reply, 503, "database_unavailable")
    assert int(reply.headers["Retry-After"]) > 0


def patiently(tenant):
    """The same tenant, with every request retried: on a busy machine 0.3 s can pass by itself."""
    client = tenant.client
    retrying = {
        method: lambda *a, method=method, **k: deliver(getattr(client, method), *a, **k)[0]
        for method in ("get", "put", "post")
    }
    return Tenant(SimpleNamespace(**retrying), tenant.name)


@pytest.mark.parametrize(
    ("outage", "reads_work"),
    [
        (postgres_down, False),
        (postgres_frozen, False),
        (postgres_locked, True),
        (postgres_full, True),
        (sqlite_locked, True),
        (sqlite_full, True),
    ],
)
def test_an_outage_gives_503_and_the_service_recovers_by_itself(request, outage, reads_work):
    rig = request.getfixturevalue(f"on_{outage.__name__.partition('_')[0]}")
    with rig.server.client() as client, ThreadPoolExecutor(10) as pool:
        tenant = Tenant(client, outage.__name__)
        patient = patiently(tenant).create(predictor=TALLY, grace_seconds=NO_GRACE)
        patient.report(1, {"a": 3})
        patient.report(2, {"b": 2}, "north")
        with outage(rig):
            writes = [
                pool.submit(tenant.report, 2, {"c": 5}, "south"),
                pool.submit(tenant.report, 3, {"d": 7}),
                pool.submit(tenant.post, "slots/2/close"),
                pool.submit(Tenant(client, f"{tenant.name}-new").put),
            ]
            reads = [pool.submit(tenant.get, route) for route in ("placement", "popularity")]
            reads.append(pool.submit(client.get, "/readyz"))
            for reply in [each.result() for each in writes + ([] if reads_work else reads)]:
                assert_unavailable(reply)
            assert client.get("/healthz").is_success
            if outage in (postgres_full, sqlite_full):
                wait_until(
                    lambda: "No space" in (said := client.get("/readyz").text) or "I/O" in said
                )
                assert "forecache_database_up 0" in deliver(client.get, "/metrics")[0].text
            if reads_work:
                assert_learnt_once(patient, [{"a": 3}])
                assert requests_by_slot(patient) == {1: 3, 2: 2}

        patient.report(2, {"c": 5}, "south")
        patient.report(3, {"d": 7})
        patient.report(4, {"e": 1})
        assert requests_by_slot(patient) == {1: 3, 2: 7, 3: 7, 4: 1}
        assert_learnt_once(patient, [{"a": 3}, {"b": 2}, {"c": 5}, {"d": 7}, {"e": 1}])
        deliver(client.get, "/readyz")


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_a_slot_whose_plan_found_no_room_closes_by_itself_once_there_is_some(request, kind):
    rig = request.getfixturevalue(f"on_{kind}")
    # A plan for this many takes over 200 kB, even compressed, and a small report a few pages.
    steps = [step / 2**36 for step in Random(0).sample(range(2**36), 20_000)]
    first = {f"{sign}{n}": 1 + sign * step for n, step in enumerate(steps) for sign in (1, -1)}
    full = sqlite_full(rig, 200_000) if kind == "sqlite" else postgres_full(rig, ["plans"])
    with rig.server.client() as client:
        tenant = Tenant(client, "half-closed")
        patient = patiently(tenant).create(predictor=TALLY)
        patient.report(1, first)
        with full:
            while requests_by_slot(patient) != {1: 40_000, 2: 10_000}:
                assert_unavailable(tenant.report(2, {"new": 10_000}))
            assert patient.status()["last_closed_slot"] == patient.status()["plan"] == 1
        wait_until(lambda: patient.status()["last_closed_slot"] == 2)
        assert patient.items("popularity", limit=1)[0]["popularity"] == pytest.approx(0.2)
        assert patient.report(2, {"new": 10_000}).json() == {
            "slot": 2,
            "status": "duplicate",
            "plan": 2,
        }


def test_acknowledged_reports_survive_a_crash_of_postgresql(tmp_path):
    # Set up to lose recent commits, unless the service insists on their being written.
    with (
        Cluster(synchronous_commit="off", wal_writer_delay="10s") as cluster,
        Server(tmp_path, cluster.url) as server,
        server.client() as client,
    ):
        tenant = Tenant(client).create(predictor=TALLY, grace_seconds=NO_GRACE)
        tenant.feed([{"a": 3}])
        assert tenant.report(2, {"b": 2}, "north").status_code == 201
        cluster.crash()
        assert_unavailable(tenant.report(2, {"c": 5}, "south"))
        assert_unavailable(client.get("/readyz"))
        cluster.start()
        assert requests_by_slot(tenant) == {1: 3, 2: 2}

        # After a restart that no request saw, the pool's dead connections cost no request either.
        cluster.crash()
        cluster.start()
        assert tenant.report(2, {"c": 5}, "south").status_code == 201
        assert tenant.post("slots/2/close").json()["plan"] == 2
        assert_learnt_once(tenant, [{"a": 3}, {"b": 2}, {"c": 5}])
