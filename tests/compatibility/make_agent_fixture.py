"""`python -m tests.compatibility.make_agent_fixture` records an agent's state folder.

It runs the agent as a command, so `--python` may name the interpreter of an earlier release.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

from tests.support.edge import Scripted, append, log_line, problem
from tests.support.processes import free_port, wait_until
from tests.support.steered import read_metrics

FIXTURES = Path(__file__).with_name("fixtures")
SLOT_SECONDS = 4
STEERED_ROOM = 3 * 4096
HELD = ["/held.mp4", "/also-held.mp4"]


def service_that_takes_no_report(request):
    if request.method == "POST":
        return problem(503, "database_unavailable")
    if "/manifest" in request.target:
        return 200, {}, {"plan": 1, "slot": 1, "contents": HELD, "size": 2}
    if "/steering" in request.target:
        settings = {"slot_seconds": SLOT_SECONDS, "objective": "hit_ratio", "weight": "bytes"}
        forecast = {"contents": HELD[:1], "popularity": [1], "sizes": [5], "repeated": [True]}
        catalog = {"unit": "contents", "pinned": [], "blocked": [], "manifest": []}
        return 200, {}, {"plan": 1, "slot": 1, **settings, **forecast, **catalog}
    status = {"last_closed_slot": 0, "contents": 2, "plan": 1}
    settings = {"tenant": "city", "cache_size": 2, "slot_seconds": SLOT_SECONDS}
    return 200, {}, {**settings, "status": status}


@contextmanager
def running(python, log, state, *flags):
    """Yields the agent's process and its cache. It is killed when the block ends."""
    log.touch()
    with (
        closing(Scripted(service_that_takes_no_report)) as service,
        closing(Scripted(lambda _: (200, {}, b"body"))) as cache,
    ):
        flags += ("--server", service.url, "--cache-url", cache.url, "--log", log)
        flags += ("--tenant", "city", "--station", "cell", "--state-dir", state)
        with subprocess.Popen([python, "-m", "forecache", "agent", *flags]) as agent:
            try:
                yield agent, cache
            finally:
                agent.kill()


def record(python, folder, target):
    log = folder / "access.log"
    with running(python, log, folder / "state") as (_, cache):
        wait_until(lambda: set(cache.targets("GET")) == set(HELD))
        first = int(time.time() // SLOT_SECONDS) + 1
        start = first * SLOT_SECONDS
        append(log, log_line("/a", start) * 2 + log_line("/b", start + SLOT_SECONDS))
        append(log, log_line("/film", start + 60, status=206) + log_line("/c", start + 60))
        time.sleep(start + 2 * SLOT_SECONDS + 3 - time.time())
    facts = {
        "slot_seconds": SLOT_SECONDS,
        "sealed": {first: {"/a": 2}, first + 1: {"/b": 1}},
        "open_slot": first + 60 // SLOT_SECONDS,
        "held": HELD,
    }
    target.mkdir(parents=True)
    (target / "agent.json").write_text(json.dumps(facts, indent=2) + "\n")
    (target / "access.log.txt").write_bytes(log.read_bytes())
    (target / "state.db.gz").write_bytes(gzip.compress((folder / "state/state.db").read_bytes()))


def record_steered(python, folder, target):
    """A cache with room for three objects, which holds two hot ones and a cold one."""
    log, port = folder / "steered.log", free_port()
    flags = "--room", f"{STEERED_ROOM}B", "--metrics-port", str(port)
    with running(python, log, folder / "steered", *flags) as (agent, _):
        wait_until(lambda: read_metrics(port)["plan"], 300)
        slot = int(time.time() // SLOT_SECONDS) + 1
        asked = [(each, "MISS") for each in HELD] + [(each, "HIT") for each in HELD] * 20
        for content, verdict in [*asked, ("/cold.mp4", "MISS")]:
            append(log, f"{log_line(content, slot * SLOT_SECONDS).strip()} {verdict}\n")
        time.sleep((slot + 1) * SLOT_SECONDS + 3 - time.time())
        agent.terminate()
        agent.wait()
    traffic = {"requests": 43, "hits": 40, "bytes": 215, "origin_bytes": 15, "lru_origin_bytes": 15}
    facts = {
        "room": STEERED_ROOM,
        "slot": slot,
        "hot": HELD,
        "cold": "/cold.mp4",
        "traffic": traffic,
    }
    target.mkdir(parents=True)
    (target / "agent.json").write_text(json.dumps(facts, indent=2) + "\n")
    (target / "access.log.txt").write_bytes(log.read_bytes())
    for name in ("state.db", "steering.npz"):
        (target / f"{name}.gz").write_bytes(gzip.compress((folder / "steered" / name).read_bytes()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="such as 0.1.0")
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fixture = FIXTURES / f"agent-{arguments.release}"
        record(arguments.python, Path(scratch), fixture)
        if arguments.release != "0.1.0":
            record_steered(arguments.python, Path(scratch), fixture / "steered")
