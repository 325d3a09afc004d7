"""SIGTERM, and what outlives a process."""

import http.client
import json
import select
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.api import Tenant, running_app
from tests.support.processes import wait_until
from tests.support.server import Server
from tests.support.traffic import NO_GRACE, TALLY, assert_learnt_once


def readable(connection):
    return bool(select.select([connection.sock], [], [], 0)[0])


@pytest.mark.parametrize(("kind", "workers"), [("sqlite", 1), ("postgres", 2)])
def test_sigterm_finishes_the_reports_in_flight(request, tmp_path, kind, workers):
    database_url = request.getfixturevalue(f"{kind}_url")
    body = json.dumps({"slot": 1, "counts": {"a": 3, "b": 1}}).encode()
    with Server(tmp_path, database_url, workers=workers) as server:
        with server.client() as client:
            Tenant(client).create(predictor=TALLY)
        busy, idle = (
            http.client.HTTPConnection("127.0.0.1", server.port, timeout=60) for _ in range(2)
        )
        with closing(busy), closing(idle):
            idle.request("GET", "/healthz")
            idle.getresponse().read()
            headers = {"Content-Length": len(body), "Expect": "100-continue"}
            busy.request("POST", "/v1/tenants/metro/reports", headers=headers)
            wait_until(lambda: readable(busy))  # "100 Continue": the route is reading the body.

            server.process.terminate()
            wait_until(lambda: readable(idle))  # Hung up: the server is stopping.
            time.sleep(0.5)  # Time enough for a server that does not wait to be gone.
            busy.send(body)
            reply = busy.getresponse()
            assert (reply.status, json.load(reply)["plan"]) == (201, 1)
        assert server.process.wait(60) == 0
    with running_app(database_url) as client:
        assert_learnt_once(Tenant(client), [{"a": 3, "b": 1}])


def test_a_grace_period_runs_on_while_the_server_is_dead(tmp_path, database_url):
    with Server(tmp_path, database_url) as server, server.client() as client:
        patient = Tenant(client, "patient").create(grace_seconds=NO_GRACE)
        hasty = Tenant(client, "hasty").create(predictor=TALLY, grace_seconds=1)
        for tenant in (patient, hasty):
            assert tenant.report(1, {"a": 3, "b": 1}, "north").status_code == 201
        server.kill()
        server.start()
        wait_until(lambda: hasty.status()["last_closed_slot"] == 1)
        assert hasty.status()["plan"] == 1
        assert_learnt_once(hasty, [{"a": 3, "b": 1}])
        assert patient.report(1, {"c": 1}, "south").json()["status"] == "accepted"
        assert patient.items("slots") == [{"slot": 1, "state": "open", "requests": 5, "sources": 2}]


ENDLESS_REBUILD = """
import pathlib, time
from forecache.api import worker
from forecache.cli.main import main
from forecache.service.ingest import retraining

def rebuild(*_):
    pathlib.Path("rebuilding").touch()
    time.sleep(600)

retraining.rebuild, worker.DRAIN_SECONDS = rebuild, 0.5
main()
"""


def test_a_long_retraining_does_not_outlast_the_drain(tmp_path):
    program = [sys.executable, "-c", ENDLESS_REBUILD]
    with Server(tmp_path, program=program) as server, server.client() as client:
        tenant = Tenant(client).create()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(tenant.post, "rebuild")
            wait_until((tmp_path / "rebuilding").exists)
            assert server.stop() == 0
