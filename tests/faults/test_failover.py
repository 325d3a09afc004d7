"""A real primary and standby, both named in the service's URL or behind an address that moves."""

from contextlib import ExitStack, closing, nullcontext

import pytest

from tests.support.api import Tenant, assert_problem, running_app
from tests.support.cluster import Cluster
from tests.support.processes import wait_until
from tests.support.proxy import DatabaseProxy
from tests.support.traffic import TALLY, assert_learnt_once, deliver


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def primary(cluster):
    yield cluster
    cluster.set("default_transaction_read_only", "off")


def gauges(client):
    lines = client.get("/metrics").text.splitlines()
    return {line.removeprefix("forecache_database_") for line in lines if "#" not in line}


@pytest.mark.parametrize(
    ("fate", "address"), [("read-only", "list"), ("frozen", "list"), ("read-only", "moved")]
)
def test_the_service_follows_a_switchover_even_if_it_only_reads(primary, fate, address):
    with closing(Cluster()) as standby, DatabaseProxy(primary.url) as proxy:
        standby.follow(primary)
        both = f"postgresql://postgres@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres"
        url, name = both if address == "list" else proxy.url, f"{fate}-{address}"
        with (
            running_app(url, database_wait_seconds=1) as writer,
            running_app(url, database_wait_seconds=1) as reader,
            ExitStack() as slow_read,
        ):
            tenant, view = Tenant(writer, name), Tenant(reader, name)
            deliver(tenant.put, predictor=TALLY)
            deliver(tenant.report, 1, {"a": 3})
            assert view.read("placement")["plan"] == 1
            ((sent,),) = primary.ask("SELECT pg_current_wal_flush_lsn()")
            wait_until(lambda: standby.ask(f"SELECT pg_last_wal_replay_lsn() >= '{sent}'")[0][0])
            slow_read.enter_context(reader.service.database.read())

            if fate == "read-only":
                primary.set("default_transaction_read_only", "on")
            with primary.paused() if fate == "frozen" else nullcontext():
                standby.promote()
                proxy.point_at(standby.port)
                deliver(tenant.report, 2, {"b": 1})
                wait_until(lambda: view.get("placement").json().get("plan") == 2)
                slow_read.close()  # The pool gets back a connection to the former primary.
                assert_learnt_once(view, [{"a": 3}, {"b": 1}])
                deliver(reader.get, "/readyz")
            assert standby.ask(f"SELECT plan FROM tenants WHERE tenant = '{name}'") == [(2,)]


def test_a_read_only_database_serves_plans_but_is_not_ready(primary):
    with running_app(primary.url) as client:
        tenant = Tenant(client).create().feed([{"a": 1}])
        assert {"up 1.0", "readable 1.0"} <= gauges(client)
        primary.set("default_transaction_read_only", "on")
        wait_until(lambda: not client.get("/readyz").is_success)
        assert_problem(client.get("/readyz"), 503, "database_unavailable", "read-only")
        assert {"up 0.0", "readable 1.0"} <= gauges(client)
        assert client.get("/readyz?writes=false").is_success
        assert tenant.read("placement")["plan"] == 1

        primary.set("default_transaction_read_only", "off")
        deliver(client.get, "/readyz")
        assert primary.ask("SELECT tenant FROM tenants WHERE tenant LIKE '/%'") == []
