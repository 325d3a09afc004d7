"""`make up` and the Compose file, as far as they go without a Docker engine."""

import shutil
import subprocess
from pathlib import Path

import psycopg
import pytest
import yaml
from sqlalchemy import make_url

from tests.support import postgres
from tests.support.cluster import Cluster
from tests.support.processes import require, wait_until
from tests.support.server import clean_environment

ROOT = Path(__file__).parents[2]
# Stands in for `docker compose`: what would run in the database's container runs here.
ENGINELESS = """#!/bin/sh
[ "$1" = exec ] || exit 0
shift 3
export "$(grep ^POSTGRES_PASSWORD= .env)"
exec "$@"
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    for name in ("Makefile", "docker-compose.yml"):
        shutil.copy(ROOT / name, tmp_path)

    def run(*command, fails=False, **settings):
        environment = clean_environment(**settings)
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert bool(result.returncode) == fails, result.stdout + result.stderr
        return result.stderr if fails else result.stdout

    return run


@pytest.fixture
def services(run):
    require(shutil.which("docker-compose"), "needs docker-compose")
    return lambda: yaml.safe_load(run("docker-compose", "config"))["services"]


def secrets(folder):
    return dict(line.split("=") for line in (folder / ".env").read_text().split())


def test_it_starts_only_with_the_secrets_that_make_up_generates(run, services, tmp_path):
    assert "make up" in run("docker-compose", "config", fails=True)
    run("make", "up", "COMPOSE=true")
    first = secrets(tmp_path)
    run("make", "up", "COMPOSE=true")

    config = services()
    settings = config["forecache"]["environment"]
    assert settings["FORECACHE_ADMIN_KEY"] == first["FORECACHE_ADMIN_KEY"]
    assert f":{first['POSTGRES_PASSWORD']}@" in settings["FORECACHE_DATABASE_URL"]
    assert min(map(len, first.values())) >= 32
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert "127.0.0.1" in str(config["forecache"]["ports"])
    assert "ports" not in config["postgres"]


def test_a_setting_in_env_reaches_the_service_and_logs_are_rotated(run, services, tmp_path):
    run("make", "up", "COMPOSE=true")
    with (tmp_path / ".env").open("a") as env:
        env.write("FORECACHE_CACHE_MB=99\n")
    config = services()
    assert config["forecache"]["environment"]["FORECACHE_CACHE_MB"] == "99"
    for service in config.values():
        assert service["logging"]["options"].keys() == {"max-size", "max-file"}


def test_a_database_url_in_env_is_refused_as_it_would_not_be_used(run, tmp_path):
    (tmp_path / ".env").write_text("FORECACHE_DATABASE_URL=postgresql:///other\n")
    assert "FORECACHE_DATABASE_URL" in run("make", "up", "COMPOSE=true", fails=True)


def test_after_env_is_lost_the_old_database_takes_the_new_password(run, tmp_path):
    (compose := tmp_path / "compose").write_text(ENGINELESS)
    compose.chmod(0o700)
    with Cluster() as cluster:
        url = make_url(cluster.url)

        def opens(password):
            try:
                psycopg.connect(
                    cluster.url, user="forecache", password=password, dbname="template1"
                ).close()
            except psycopg.OperationalError:
                return False
            return True

        postgres.execute(
            cluster.url,
            "CREATE ROLE forecache LOGIN SUPERUSER PASSWORD 'lost'",
            "CREATE DATABASE forecache",
        )
        # As in the image, psql is trusted. Only connections to template1 need a password.
        with psycopg.connect(cluster.url, autocommit=True) as connection:
            rules = Path(connection.execute("SHOW hba_file").fetchone()[0])
            rules.write_text("host template1 all 127.0.0.1/32 scram-sha-256\n" + rules.read_text())
            connection.execute("SELECT pg_reload_conf()")
        wait_until(lambda: not opens("wrong"))
        assert opens("lost")

        run("make", "up", f"COMPOSE={compose}", PGHOST=url.host, PGPORT=str(url.port))
        assert opens(secrets(tmp_path)["POSTGRES_PASSWORD"])
        assert not opens("lost")
