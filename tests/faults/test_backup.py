"""The commands of docs/operate/backup.md, run while reports arrive."""

import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path
from random import Random

from tests.support import postgres
from tests.support.api import Tenant
from tests.support.processes import require, wait_until
from tests.support.server import Server
from tests.support.traffic import NO_GRACE, TALLY, answers, assert_learnt_once, random_counts

PAGE = Path(__file__).parents[2] / "docs/operate/backup.md"
SOURCES = ("north", "south")


def blocks_under(heading):
    section = PAGE.read_text().partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```console\n(.*?)```", section, re.DOTALL)


def run(block, folder, env):
    """Run a block's commands, which must print what it shows."""
    lines = block.splitlines()
    script = "\n".join(line.removeprefix("$ ") for line in lines if line.startswith("$ "))
    printed = subprocess.check_output(["sh", "-ec", script], cwd=folder, env=env, text=True)
    assert printed.splitlines() == [line for line in lines if not line.startswith("$ ")]


def send_until(stop, tenant, acknowledged):
    random = Random(6)
    for slot in count(1):
        for source in SOURCES:
            report = (slot, random_counts(random), source)
            assert tenant.report(*report).status_code == 201
            acknowledged.append(report)
        if stop.is_set():
            return


def test_a_backup_taken_under_load_restores_and_catches_up(tmp_path, database_url):
    is_sqlite = database_url.startswith("sqlite")
    program = "sqlite3" if is_sqlite else "pg_dump"
    require(shutil.which(program), f"{program} is not installed")
    back_up, restore = blocks_under("SQLite" if is_sqlite else "PostgreSQL")

    acknowledged, stop = [], threading.Event()
    with Server(tmp_path, database_url) as server, server.client() as client:
        tenant = Tenant(client).create(
            predictor=TALLY, compare=[{}], expected_sources=len(SOURCES), grace_seconds=NO_GRACE
        )
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(send_until, stop, tenant, acknowledged)
            try:
                wait_until(lambda: len(acknowledged) > 6)
                before = len(acknowledged)
                run(back_up, tmp_path, server.env)
                after = len(acknowledged)
                wait_until(lambda: len(acknowledged) > after + 2)
            finally:
                stop.set()
            sending.result()
        original = answers(tenant)

    new_url = database_url if is_sqlite else postgres.emptied(database_url)
    run(restore, tmp_path, server.env | {"NEW_DATABASE_URL": new_url})
    with Server(tmp_path, new_url) as server, server.client() as client:
        tenant = Tenant(client)
        statuses = [tenant.report(*report).json()["status"] for report in acknowledged]
        kept = statuses.count("duplicate")
        assert before <= kept <= after + 1
        assert statuses == ["duplicate"] * kept + ["accepted"] * (len(statuses) - kept)
        assert answers(tenant) == original
        assert_learnt_once(tenant, [counts for _, counts, _ in acknowledged])
