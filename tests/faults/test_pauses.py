"""A process that stops running without dying."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
from sqlalchemy import make_url

from forecache.storage import Database, tenants
from forecache.storage.locks import TenantLocks
from forecache.storage.migrations import migrate
from tests.support.api import Tenant, assert_problem, running_app
from tests.support.processes import wait_until
from tests.support.proxy import DatabaseProxy
from tests.support.server import Server
from tests.support.sql import run_sql
from tests.support.traffic import TALLY, assert_learnt_once, deliver

IMPATIENT = {"FORECACHE_DATABASE_WAIT_SECONDS": "1"}


def test_another_replica_closes_the_slot_and_the_sleepers_commit_is_refused(tmp_path, postgres_url):
    with (
        DatabaseProxy(postgres_url) as proxy,
        Server(tmp_path, proxy.url, IMPATIENT) as sleeper,
        sleeper.client() as client,
        ThreadPoolExecutor(1) as pool,
    ):
        deliver(Tenant(client).put, predictor=TALLY)
        has_learnt = threading.Event()

        def pause_before_the_commit(message):
            if b"FROM reports" in message:
                has_learnt.set()
            elif has_learnt.is_set() and b"READ COMMITTED" in message:
                proxy.fate = lambda message: "pass"
                os.kill(sleeper.process.pid, signal.SIGSTOP)
                paused.set()
            return "pass"

        paused, proxy.fate = threading.Event(), pause_before_the_commit
        first = pool.submit(Tenant(client).report, 1, {"a": 3})
        assert paused.wait(60)
        try:
            assert run_sql(postgres_url, "SELECT tenant FROM leases") == [("metro",)]
            with running_app(postgres_url, database_wait_seconds=1) as other:
                assert deliver(Tenant(other).report, 2, {"b": 1})[0].json()["plan"] == 2
        finally:
            os.kill(sleeper.process.pid, signal.SIGCONT)
        assert first.result().status_code == 503
        assert Tenant(client).status()["plan"] == 2
        assert_learnt_once(Tenant(client), [{"a": 3}, {"b": 1}])


def test_a_lease_outlasts_its_term_while_its_holder_runs(postgres_url):
    with closing(Database(postgres_url, wait_seconds=1)) as database:
        migrate(database)
        with closing(TenantLocks(database)) as locks, locks.hold("metro", 0):
            ((first_end,),) = run_sql(postgres_url, "SELECT expires_at FROM leases")
            renewed = "SELECT 1 FROM leases WHERE expires_at > :end"
            wait_until(lambda: run_sql(postgres_url, renewed, end=first_end + 0.5))
        assert run_sql(postgres_url, "SELECT * FROM leases") == []


def _leave_an_answer_unread(connection):
    connection.pgconn.send_query(b"SELECT repeat('x', 1000) FROM generate_series(1, 30000)")


def _leave_a_statement_unfinished(connection):
    connection.pgconn.enter_pipeline_mode()
    connection.pgconn.send_query_params(b"SELECT 1", None)
    connection.pgconn.send_flush_request()
    connection.pgconn.flush()


def _finish_a_batch(connection):
    connection.cursor().executemany("SELECT %s", [[1], [2]])


PAUSES = {
    "between-statements": lambda connection: None,
    "answer-unread": _leave_an_answer_unread,
    "statement-unfinished": _leave_a_statement_unfinished,
    "after-a-batch": _finish_a_batch,
}


def test_a_writer_loses_the_tenants_row_wherever_it_is_paused(postgres_url):
    renamed = make_url(postgres_url).update_query_dict({"application_name": "replica-2"})
    with (
        running_app(postgres_url, database_wait_seconds=0.5) as client,
        closing(Database(renamed.render_as_string(hide_password=False), 0.5)) as paused,
        ExitStack() as stack,
        ThreadPoolExecutor(len(PAUSES)) as pool,
    ):
        for name in PAUSES:
            deliver(Tenant(client, name).put)
        for name, pause in PAUSES.items():
            session = paused.engine.connect()
            stack.callback(session.invalidate)
            session.exec_driver_sql(paused.engine.begin_write)
            tenants.get(session, name, lock=True)
            pause(session.connection.driver_connection)

        def report(name):
            tenant = Tenant(client, name)
            assert_problem(tenant.report(1, {"a": 1}), 503, "database_unavailable")
            return deliver(tenant.report, 1, {"a": 1})[0].json()["plan"]

        assert list(pool.map(report, PAUSES)) == [1] * len(PAUSES)


def test_another_programs_transaction_is_never_ended(postgres_url):
    with (
        running_app(postgres_url, database_wait_seconds=0.5) as client,
        psycopg.connect(postgres_url, application_name="forecache") as operator,
    ):
        tenant = Tenant(client)
        deliver(tenant.put)
        operator.execute("SELECT * FROM tenants FOR UPDATE")
        for _ in range(5):  # Half a second each, and a paused writer is ended after two.
            assert_problem(tenant.report(1, {"a": 1}), 503, "database_unavailable")
        assert operator.execute("SELECT tenant FROM tenants").fetchall() == [("metro",)]


def test_sigterm_ends_a_server_whose_database_is_frozen(tmp_path, postgres_url):
    with (
        DatabaseProxy(postgres_url) as proxy,
        Server(tmp_path, proxy.url) as server,
        proxy.frozen(),
    ):
        time.sleep(0.5)  # For the scheduler to be waiting for an answer.
        server.process.terminate()
        assert server.process.wait(25) == 0
