"""Installing away from the checkout. pip builds the project, which needs the network."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from forecache.cli.main import COMMANDS
from tests.support.api import Tenant
from tests.support.caches import start_cache
from tests.support.edge import log_line
from tests.support.fleet import Fleet
from tests.support.installing import commit_all, lend_dependencies, lend_machine_code, run
from tests.support.origin import Origin
from tests.support.processes import wait_until
from tests.support.reproduction import FIGURES, reproduction_with_ratings, rows
from tests.support.server import Server

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


def instructions(keyword):
    return re.findall(rf"^{keyword} +(.*)$", DOCKERFILE, re.MULTILINE)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The Dockerfile's build stage, done in a folder: its `source`, and its `venv`."""
    folder = tmp_path_factory.mktemp("image")
    (folder / "source").mkdir()
    for *sources, target in (line.split() for line in instructions("COPY") if "--from" not in line):
        for source in sources:
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, folder / "source" / target)
    install = instructions("RUN")[0].replace("/opt/forecache", str(folder / "venv"))
    # Only to save time: use pip's cache, and do not compile what is never imported.
    make_venv, install = install.replace("--no-cache-dir", "--no-compile").split("&&", 1)
    run("sh", "-c", make_venv.replace("python", sys.executable, 1))
    project = tomllib.loads((folder / "source/pyproject.toml").read_text())["project"]
    lend_dependencies(project["dependencies"], folder / "venv")
    run("sh", "-c", install, cwd=folder / "source")
    return folder


def assert_does_the_main_job(server):
    with server.client() as client:
        metro = Tenant(client).create(cache_size=1).feed([{"a": 412, "b": 97}])
        assert sum(metro.probability().values()) == pytest.approx(1)
        page = client.get("/")
        assets = re.findall(r'(?:src|href)="([\w/][^":]*\.(?:js|css))"', page.text)
        assert len(assets) >= 2
        assert all(client.get(asset).is_success for asset in [*assets, "/docs"])


def test_the_images_start_command_serves_and_its_health_check_tells(image, tmp_path):
    (entry,), (start,) = (map(json.loads, instructions(word)) for word in ("ENTRYPOINT", "CMD"))
    check = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    program = [str(image / "venv/bin" / entry[0])]
    refused = subprocess.run([*program, *start[:-1], "0"], capture_output=True, cwd=tmp_path)
    assert b"FORECACHE_ADMIN_KEY" in refused.stderr

    server = Server(tmp_path, env={"FORECACHE_ADMIN_KEY": "a-key"})
    on_loopback = {"0.0.0.0": "127.0.0.1", "8000": str(server.port)}
    server.command = [*program, *(on_loopback.get(word, word) for word in start)]
    check = [image / "venv/bin" / check[0], check[1], check[2].replace("8000", str(server.port))]
    with server:
        assert_does_the_main_job(server)
        run(*check)
    assert subprocess.run(check, capture_output=True).returncode == 1


def reinstall(image, package):
    """Returns each installed file's name and hash."""
    run(image / "venv/bin/pip", "uninstall", "--yes", "forecache")
    run(image / "venv/bin/pip", "install", "--no-deps", "--no-compile", package)
    (record,) = image.glob("venv/lib/*/site-packages/forecache-*.dist-info/RECORD")
    return {line for line in record.read_text().splitlines() if "dist-info/" not in line}


def assert_reproduces_without_ratings(forecache, out, with_ratings):
    """It says what is left out, and the rest is the same as with them."""
    out.mkdir()
    (out / "6-movielens.png").write_text("from an earlier run")
    printed = forecache("reproduce", "--runs=2", "--out", out)
    assert "MovieLens figure and its claims were left out" in printed
    assert "were left out" in (out / "claims.md").read_text(encoding="utf-8")
    assert not list(out.glob("*movielens*"))
    for name in FIGURES - {"6-movielens"}:
        assert (out / f"{name}.png").exists()
        assert rows(out / f"{name}.csv") == rows(with_ratings / f"{name}.csv")


def test_a_git_url_installs_the_same_files_as_a_wheel_and_every_command_works(
    image, tmp_path, tmp_path_factory, own
):
    source = image / "source"
    run(image / "venv/bin/pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    from_wheel = reinstall(image, *tmp_path.glob("*.whl"))
    shutil.copy(ROOT / ".gitignore", source)
    commit_all(source)
    assert reinstall(image, f"git+file://{source}") == from_wheel
    lend_machine_code(*image.glob("venv/lib/*/site-packages/forecache"))

    program, used = image / "venv/bin/forecache", {"serve"}

    def forecache(command, *arguments):
        used.add(command)
        return run(program, command, *arguments, cwd=tmp_path)

    lines = (log_line(f"/{n % 7 % 5}", 1.7e9 + 100 * n) for n in range(300))
    (tmp_path / "access.log").write_text("".join(lines))
    (tmp_path / "stations.csv").write_text("station,latitude,longitude\ncell,1,2\n")
    assert json.loads(forecache("inspect", "access.log", "--json"))["requests"] == 300
    forecache("backtest", "access.log", "--cache-size", "15B", "--report", "report.html")
    assert "LRU" in (tmp_path / "report.html").read_text()
    for server, word in (("nginx", "proxy_cache_path"), ("varnish", "vcl_recv")):
        assert word in forecache("edge-config", server, "--origin=http://127.0.0.1", "--room=1GB")
    with_ratings, _ = reproduction_with_ratings(tmp_path_factory.getbasetemp())
    assert_reproduces_without_ratings(forecache, tmp_path / "figures", with_ratings)
    forecache("migrate")
    assert "/#/tenants/lab" in forecache("lab", "--port=0", "--minutes=0")

    origin = own(Origin())
    cache = own(start_cache("nginx", tmp_path / "nginx", origin.url, "10MB"))
    cache.request("/sized/1000/a")
    with Server(tmp_path, program=[program]) as server, server.client() as client:
        assert_does_the_main_job(server)
        city = Tenant(client, "city").create()
        where = ["--server", server.url, "--tenant", "city"]
        forecache("import", "access.log", *where)
        forecache("stations", "stations.csv", *where)
        assert len(city.items("locate", content="/0", latitude=1, longitude=2)) == 1
        fleet = Fleet(client, "city").join("cell")
        for command in ("purge", "warm"):
            with ThreadPoolExecutor(1) as pool:
                output = pool.submit(forecache, command, "http://edge.test/a", *where)
                (job,) = wait_until(lambda: fleet.check_in("cell")["jobs"])
                fleet.tell("cell", job["id"])
            assert "Complete at 1 of 1 stations" in output.result()
        where += ["--station=cell", "--log", cache.log, "--cache-url", cache.control_url]
        where += ["--room=10MB", "--state-dir=state"]
        assert "FAILED" not in forecache("doctor", *where)
        assert forecache("agent", *where, "--dry-run")
    assert used == set(COMMANDS)


def test_the_dockerfile_passes_hadolint_and_does_not_run_as_root():
    assert run(Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile") == ""
    assert int(instructions("USER")[-1]) > 0
