import secrets
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import make_url

from forecache.errors import ForecacheError, InputError
from forecache.storage import Database, DatabaseUnavailableError
from forecache.storage.engines.postgres import PostgresEngine
from forecache.storage.engines.urls import parse_url
from forecache.storage.errors import BusyError, SchemaError
from forecache.storage.locks import TenantLocks
from forecache.storage.migrations import migrate
from tests.support import postgres
from tests.support.sql import all_rows, run_sql


@pytest.mark.parametrize(
    ("rest", "options"),
    [
        ("u@h1:1,h2:2/db", {"user": "u", "host": "h1,h2", "port": "1,2"}),
        ("u@%2Fsocket%2Fdir/db", {"user": "u", "host": "/socket/dir"}),
        ("[::1]:5/db?password=a+b", {"host": "::1", "port": "5", "password": "a+b"}),
        ("u:a%40b@h/db", {"user": "u", "password": "a@b", "host": "h"}),
        # psql cannot read these, and 0.1.0 could.
        ("u:100%@h/db", {"user": "u", "password": "100%", "host": "h"}),
        ("u:a/b@h/db", {"user": "u", "password": "a/b", "host": "h"}),
        ("u:12/b@h/db", {"user": "u", "password": "12/b", "host": "h"}),
        ("/db?host=h1:1&host=h2:2", {"host": "h1,h2", "port": "1,2"}),
        ("/db?options=-c+search_path%3Dx", {"options": "-c search_path=x"}),
    ],
)
def test_a_url_is_read_as_psql_reads_it(rest, options):
    assert parse_url(f"postgresql://{rest}") == {"dbname": "db", **options}


def test_an_unknown_option_is_named():
    with pytest.raises(InputError, match="sslmod"):
        parse_url("postgresql://h/db?sslmod=require")


def test_the_address_is_shown_without_its_password():
    database = Database("postgresql://u@h1:1,h2:2/db?password=s3cret")
    assert str(database) == "postgresql://u:***@h1:1,h2:2/db"


def test_an_old_sqlite_is_refused_with_the_version_needed(sqlite_url, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(ForecacheError, match=r"needs 3\.35"):
        Database(sqlite_url)


@pytest.mark.slow
def test_a_database_without_an_encoding_is_named(scratch_postgres):
    name = f"forecache_test_{secrets.token_hex(6)}"
    create = f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0"
    postgres.execute(postgres.SERVER_URL, create)
    url = make_url(scratch_postgres).set(database=name).render_as_string(hide_password=False)
    try:
        with closing(Database(url)) as database, pytest.raises(ForecacheError, match="SQL_ASCII"):
            migrate(database)
    finally:
        postgres.execute(postgres.SERVER_URL, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.parametrize("revision", ["ae1027a6acf", "0001"])
def test_another_programs_database_is_named_and_left_alone(database_url, revision):
    run_sql(database_url, "CREATE TABLE alembic_version (version_num text)")
    run_sql(database_url, "INSERT INTO alembic_version VALUES (:it)", it=revision)
    with closing(Database(database_url)) as database, pytest.raises(SchemaError, match="another"):
        migrate(database)
    assert all_rows(database_url) == {"alembic_version": {(revision,)}}


def test_two_services_in_one_process_exclude_each_other(database_url):
    with closing(Database(database_url)) as one, closing(Database(database_url)) as two:
        migrate(one)
        with closing(TenantLocks(one)) as first, closing(TenantLocks(two)) as second:
            with (
                first.hold("a", 0),
                second.hold("a/x", 0),
                pytest.raises(BusyError),
                second.hold("a", 0),
            ):
                pass
            with second.hold("a", 0):
                pass


HOLD_THE_TURN = """
import sys
from forecache.storage import Database
with Database(sys.argv[1]).engine.turn_to_write():
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_sqlites_writers_take_turns_across_processes_outside_its_own_lock(sqlite_url):
    command = [sys.executable, "-c", HOLD_THE_TURN, sqlite_url]
    with closing(Database(sqlite_url, wait_seconds=0.05)) as database:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
            other.stdout.readline()
            with pytest.raises(DatabaseUnavailableError, match="locked"), database.write():
                pass
        with database.write():
            pass


def test_a_connection_that_is_in_use_when_the_database_closes_is_closed_after_its_use(postgres_url):
    database = Database(postgres_url)
    with database.read() as session:
        in_use = session.connection.driver_connection
        database.close()
        assert session.exec_driver_sql("SELECT 1").scalar_one() == 1
    assert in_use.closed


def test_threads_that_connect_first_at_once_share_one_pool(postgres_url, monkeypatch):
    opened, both_are_open, set_up = [], threading.Barrier(2), PostgresEngine._set_up

    def set_up_together(engine, connection):
        set_up(engine, connection)
        opened.append(connection)
        if len(opened) <= 2:
            both_are_open.wait(60)

    def pool_used(_):
        with database.read() as session:
            return session.engine

    monkeypatch.setattr(PostgresEngine, "_set_up", set_up_together)
    with closing(Database(postgres_url)) as database, ThreadPoolExecutor(2) as threads:
        assert len(set(threads.map(pool_used, "ab"))) == 1
    assert all(connection.closed for connection in opened)
