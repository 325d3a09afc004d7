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
from contextlib import closing
from pathlib import Path

from tests.support.edge import Scripted, append, log_line, problem
from tests.support.processes import wait_until

FIXTURES = Path(__file__).with_name("fixtures")
SLOT_SECONDS = 4
HELD = ["/held.mp4", "/also-held.mp4"]


def service_that_takes_no_report(request):
    if request.method == "POST":
        return problem(503, "database_unavailable")
    if "/manifest" in request.target:
        return 200, {}, {"plan": 1, "slot": 1, "contents": HELD, "size": 2}
    status = {"last_closed_slot": 0, "contents": 2, "plan": 1}
    settings = {"tenant": "city", "cache_size": 2, "slot_seconds": SLOT_SECONDS}
    return 200, {}, {**settings, "status": status}


def record(python, folder, target):
    log = folder / "access.log"
    log.touch()
    with (
        closing(Scripted(service_that_takes_no_report)) as service,
        closing(Scripted(lambda _: (200, {}, b"body"))) as cache,
    ):
        flags = ["--server", service.url, "--cache-url", cache.url, "--log", log]
        flags += ["--tenant", "city", "--station", "cell", "--state-dir", folder / "state"]
        with subprocess.Popen([python, "-m", "forecache", "agent", *flags]) as agent:
            try:
                wait_until(lambda: set(cache.targets("GET")) == set(HELD))
                first = int(time.time() // SLOT_SECONDS) + 1
                start = first * SLOT_SECONDS
                append(log, log_line("/a", start) * 2 + log_line("/b", start + SLOT_SECONDS))
                append(log, log_line("/film", start + 60, status=206) + log_line("/c", start + 60))
                time.sleep(start + 2 * SLOT_SECONDS + 3 - time.time())
            finally:
                agent.kill()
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="such as 0.1.0")
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        record(arguments.python, Path(scratch), FIXTURES / f"agent-{arguments.release}")
