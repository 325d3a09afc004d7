"""A second process acts between any two transactions of the first, at each such point in turn.

Neither takes the tenant's lock, as when the connection that held it has been cut. Real processes
meet these moments too rarely to be tested on them.
"""

from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from functools import partial
from itertools import count

import pytest

from forecache.config import Config
from forecache.service import Service, tenants
from forecache.service.ingest import reports, retraining
from forecache.service.ingest.closing import finish
from forecache.service.queries import ranking
from forecache.service.settings import TenantSettings
from forecache.storage.errors import BusyError
from forecache.storage.migrations import migrate
from tests.support.traffic import TALLY, shares_of

SETTINGS = {"cache_size": 2, "predictor": TALLY}


def report(service, tenant, slot, counts, source=None):
    reports.store(service, tenant, reports.Report(counts, slot, source=source))


def send_late(service, tenant):
    report(service, tenant, 1, {"late": 7}, "straggler")


def compare_another(service, tenant):
    tenants.put(service, tenant, TenantSettings(**SETTINGS, compare=[{"name": "ppm-ol"}]))


@pytest.fixture
def services(database_url):
    config = Config(database_url=database_url)
    with closing(Service(config)) as first, closing(Service(config)) as second:
        migrate(first.database)
        first.locks.hold = second.locks.hold = lambda *_: nullcontext()
        yield first, second


def interrupted(service, work, point, interruption):
    """Do the work, with the interruption before its transaction `point`. False if it has fewer."""
    database, points, depth = service.database, count(), 0

    @contextmanager
    def preceded(transaction):
        nonlocal depth
        # A write takes its turn and then calls `read`, which is no new transaction.
        if not depth and next(points) == point:
            interruption()
        with ExitStack() as entered:
            depth += 1
            try:
                session = entered.enter_context(transaction())
            finally:
                depth -= 1
            yield session

    database.read, database.write = (partial(preceded, t) for t in (database.read, database.write))
    with suppress(BusyError):
        work()
    del database.read, database.write
    return next(points) > point


@pytest.mark.parametrize(
    ("work", "rival"),
    [(finish, finish), (retraining.rebuild, send_late), (compare_another, finish)],
    ids=lambda function: function.__name__,
)
def test_every_report_is_learnt_once(services, work, rival):
    first, second = services

    def forecast_is_right(point):
        tenant = f"t{point}"
        tenants.put(first, tenant, TenantSettings(**SETTINGS))
        sent = [{}, {"a": 3, "b": 1}, {"b": 5}, {"c": 2}]
        report(first, tenant, 1, sent[0])
        finish(first, tenant)
        report(first, tenant, 2, sent[1])
        report(first, tenant, 3, sent[2])
        reached = interrupted(
            first, lambda: work(first, tenant), point, lambda: rival(second, tenant)
        )
        send_late(second, tenant)
        report(first, tenant, 4, sent[3])
        finish(first, tenant)
        ranked = ranking.load(second, tenant, None)[1]
        forecast = {item.content: item.popularity for item in ranked.items(ranked.matching(""))}
        assert forecast == pytest.approx(shares_of([*sent, {"late": 7}])), f"at point {point}"
        return reached

    assert next(point for point in count() if not forecast_is_right(point)) > 5
