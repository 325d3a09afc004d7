import gc
import os
from collections import Counter
from contextlib import ExitStack, closing

import pytest
from threadpoolctl import threadpool_limits

from tests.support import postgres
from tests.support.api import Clock, Tenant, running_app
from tests.support.forking import ForkServer
from tests.support.processes import require
from tests.support.server import Server

for _name in [name for name in os.environ if name.startswith("FORECACHE_")]:
    if not _name.startswith("FORECACHE_TEST_"):
        del os.environ[_name]

# Whole folders and files that count as marked `slow`, longest first. The dashboard's demo has
# Numba compile while the faults run, so that those after them do not all compile at once.
SLOW = (
    "tests/cli/test_reproduce.py",
    "tests/dashboard/",
    "tests/faults/",
    "tests/compatibility/test_steered_upgrade.py",
    "tests/agent/steered/test_steering.py",
    "tests/packaging/",
    "tests/contract/test_schemathesis.py",
    "tests/contract/test_report_rules.py",
    "tests/lab/",
    "tests/soak/",
    "tests/test_docs.py",
    "tests/cli/test_serve.py",
    "tests/placement/test_optimality.py",
    "tests/api/http/test_limits.py",
    "tests/agent/test_end_to_end.py",
    "tests/agent/test_command.py",
    "tests/agent/test_deploy.py",
    "tests/demo/test_feeder.py",
    "tests/api/test_operations.py",
    "tests/api/test_behind_nginx.py",
    "tests/api/test_waiting.py",
    "tests/library/test_library.py",
    "tests/cli/test_import.py",
    "tests/cli/test_backtest.py",
    "tests/client/test_client.py",
    "tests/service/state/test_resuming.py",
    "tests/predictors/paper/test_least_squares.py",
    "tests/contract/test_extremes.py",
    "tests/backtest/test_report.py",
    "tests/radio/test_simulation.py",
    "tests/api/test_plans.py",
    "tests/api/test_manifests.py",
    "tests/api/http/test_bodies.py",
    "tests/logs/lines/formats/test_vendors.py",
    "tests/predictors/test_auto.py",
    "tests/predictors/paper/test_kwik.py",
    "tests/backtest/test_regions.py",
)
# A file's tests go to one worker. So do those of each group here, which share something costly.
GROUPS = {
    "dashboard": ("tests/dashboard/",),
    "releases": ("tests/compatibility/",),
    "reproduction": ("tests/cli/test_reproduce.py", "tests/packaging/test_installing.py"),
}


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector from walking the libraries' objects again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and start with them, so that no core is left with one at the end."""

    def rank(item):
        return next((n for n, path in enumerate(SLOW) if item.nodeid.startswith(path)), len(SLOW))

    items.sort(key=rank)
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        on_postgres = (
            "postgres_url" in getattr(item, "fixturenames", ())
            or parameters.get("database_url") == "postgres"
        )
        if rank(item) < len(SLOW) or on_postgres:
            item.add_marker(pytest.mark.slow)
        file = item.nodeid.partition("::")[0]
        group = next((name for name, paths in GROUPS.items() if file.startswith(paths)), file)
        item.add_marker(pytest.mark.xdist_group(group))


def is_quick(config):
    return config.option.markexpr == "not slow"


def pytest_ignore_collect(collection_path, config):
    """Even importing the slow tests takes seconds."""
    slow = (config.rootpath / path for path in SLOW)
    return True if is_quick(config) and any(map(collection_path.is_relative_to, slow)) else None


def pytest_xdist_auto_num_workers(config):
    """More than the cores if slow tests run, since those wait for clocks and other programs."""
    per_core = 1 if is_quick(config) else 2
    return min(per_core * (os.cpu_count() or 1), 8)


def pytest_terminal_summary(terminalreporter):
    """Say why tests were skipped, once for each reason."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    for reason, tests in reasons.items():
        terminalreporter.write_line(f"{reason} [{tests} tests]", yellow=True)


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """As the `forecache` command has it, so that its answers equal this process's to the bit."""
    threadpool_limits(1)


@pytest.fixture(scope="session", autouse=True)
def _servers_start_by_forking():
    with closing(ForkServer()) as Server.fork_server:
        yield


@pytest.fixture(scope="session")
def scratch_postgres():
    cause = postgres.why_unusable()
    require(
        cause is None,
        f"the PostgreSQL half needs a server in FORECACHE_TEST_POSTGRES_URL ({cause})",
    )
    with postgres.scratch_database() as url:
        yield url


@pytest.fixture(scope="session")
def migrated_postgres(scratch_postgres):
    with postgres.scratch_database() as url:
        yield postgres.MigratedDatabase(url)


@pytest.fixture
def postgres_url(request, scratch_postgres):
    """An empty database. For a test with a `client`, which would migrate it, that is done."""
    if "client" in request.fixturenames:
        return request.getfixturevalue("migrated_postgres").without_rows()
    return postgres.emptied(scratch_postgres)


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/forecache.db"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """An empty database, of each kind in turn."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def client(database_url, clock):
    with running_app(database_url, clock) as client:
        yield client


@pytest.fixture
def tenant(client):
    """A tenant whose forecast is easy to work out: the mean of the slots' shares."""
    return Tenant(client).create(predictor={"name": "ppm-ol"})


@pytest.fixture
def own():
    """`own(thing)` returns the thing, and closes it when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))
