"""The station's install, away from the checkout. It downloads its dependencies, as a user would."""

import shutil
import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.support import installing
from tests.support.api import Tenant
from tests.support.caches import start_cache
from tests.support.edge import AgentProcess
from tests.support.installing import commit_all, lend_machine_code
from tests.support.origin import Origin
from tests.support.processes import wait_until
from tests.support.server import Server
from tests.support.steered import ROOM, objects

ROOT = Path(__file__).parents[2]
HEAVY = {"scipy", "pyarrow", "arro3", "matplotlib", "fastapi", "sqlalchemy", "psycopg"}

# So that a stray warning fails the checks of what a command prints.
run = partial(installing.run, with_errors=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in ("app", "packaging"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    commit_all(folder)
    return folder


@pytest.fixture(scope="module")
def venv(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    url = f"git+file://{source}#subdirectory=packaging/agent"
    run(*pip(folder), "install", "--no-compile", "-c", ROOT / "constraints.txt", url)
    return folder


def pip(venv):
    return sys.executable, "-m", "pip", "--python", venv / "bin/python"


def installed_files(venv):
    (record,) = venv.glob("lib/*/site-packages/forecache_agent-*.dist-info/RECORD")
    return {line for line in record.read_text().splitlines() if "dist-info/" not in line}


def test_it_has_a_stations_commands_and_none_of_the_services_libraries(venv):
    forecache = venv / "bin/forecache"
    assert {path.name.lower() for path in venv.glob("lib/*/site-packages/*")} & HEAVY == set()
    assert run(forecache, "--version") == f"forecache {version('forecache')}\n"
    listed = run(forecache, "--help")
    assert ("edge-config" in listed, "backtest" in listed) == (True, False)
    assert "`forecache serve` needs the full install" in run(forecache, "serve", status=1)


def test_it_takes_at_most_360_mib_with_pip_and_bytecode(venv):
    """This install has neither, to save time. With them, and in whole blocks, it is 84 MiB more."""
    used = run("du", "-sm", "--apparent-size", "--exclude=__pycache__", venv).split()[0]
    assert int(used) + 84 <= 360


def test_a_wheel_has_the_same_files_and_configures_checks_and_steers_nginx(
    source, venv, own, tmp_path
):
    from_git = installed_files(venv)
    run(*pip(venv), "wheel", "--no-deps", "--wheel-dir", tmp_path, source / "packaging/agent")
    (wheel,) = tmp_path.glob("forecache_agent-*.whl")
    run(*pip(venv), "install", "--no-deps", "--no-compile", "--force-reinstall", wheel)
    assert installed_files(venv) == from_git
    lend_machine_code(*venv.glob("lib/*/site-packages/forecache"))

    forecache, origin = venv / "bin/forecache", own(Origin())

    def printed(*arguments):
        return run(forecache, "edge-config", *map(str, arguments))

    cache = own(start_cache("nginx", tmp_path / "nginx", origin.url, f"{2 * ROOM}B", write=printed))
    cache.request("/sized/1000/first")
    with Server(tmp_path) as service, service.client() as api:
        Tenant(api, "city").create(objective="hit_ratio", weight="bytes", slot_seconds=1)
        flags = {"server": service.url, "tenant": "city", "station": "cell", "log": cache.log}
        flags["cache-url"] = cache.control_url
        said = run(
            forecache, "doctor", f"--room={2 * ROOM}B", *(f"--{k}={flags[k]}" for k in flags)
        )
        assert {line.split()[0] for line in said.splitlines()} == {"ok"}
        agent = own(AgentProcess(tmp_path, program=[forecache], room=f"{ROOM}B", **flags))
        agent.wait_for("reported slot")
        for target in objects("clip", 80):
            cache.request(target)
        wait_until(lambda: 0.9 * ROOM <= cache.disk_bytes() <= ROOM)
