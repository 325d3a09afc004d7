"""Two workers and 24 busy tenants behind a real PgBouncer, which has 20 connections to give."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.api import Tenant
from tests.support.cluster import Cluster
from tests.support.pooler import PgBouncer
from tests.support.server import Server
from tests.support.traffic import TALLY, assert_learnt_once


@pytest.fixture(scope="module")
def cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_no_request_is_refused_or_left_waiting(tmp_path, cluster, mode):
    counts = [{"a": slot, f"/{slot}": 1} for slot in range(1, 6)]

    def work(number):
        # On a connection of its own, which either worker may take.
        with server.client() as client:
            client.timeout = 60  # PgBouncer gives up on a waiting client after 120 s.
            tenant = Tenant(client, f"{mode}-{number}").create(predictor=TALLY).feed(counts)
            assert tenant.post("rebuild").is_success
            assert_learnt_once(tenant, counts)

    with PgBouncer(cluster.port, mode) as pooler:
        patient = {"FORECACHE_DATABASE_WAIT_SECONDS": "30"}
        with Server(tmp_path, pooler.url, patient, workers=2) as server:
            with ThreadPoolExecutor(24) as pool:
                list(pool.map(work, range(24)))
            # What the idle workers keep leaves room for somebody else, and no setting behind.
            with psycopg.connect(pooler.url, autocommit=True) as other:
                assert other.execute("SHOW lock_timeout").fetchone() == ("0",)
