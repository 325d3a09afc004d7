"""A query on a tenant that PostgreSQL's statistics lack must not read its rows again and again."""

import pytest

from forecache.storage import reports, scores
from tests.support.api import Tenant, running_app

SLOTS = 30
ROWS_READ = "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"


@pytest.fixture
def rows_read(postgres_url):
    """`rows_read(query)` gives what the query returns, and how many rows it took."""

    def run(query):
        with client.service.database.snapshot() as session:
            before = session.exec_driver_sql(ROWS_READ).scalar_one()
            return query(session), session.exec_driver_sql(ROWS_READ).scalar_one() - before

    with running_app(postgres_url) as client:
        Tenant(client, "known").create(predictor="decay").feed([{"a": 1}] * 2)
        with client.service.database.read() as session:
            session.exec_driver_sql("ANALYZE")
        tenant = Tenant(client).create(predictor="decay", compare=["ppm-ol"])
        tenant.feed([{"a": 1}] * SLOTS).report(SLOTS + 1, {"a": 1}, "north").raise_for_status()
        yield run


def test_finding_the_unsettled_reports(rows_read):
    found, read = rows_read(lambda session: reports.unsettled(session, "metro", 100, 16))
    assert [(each.slot, each.source) for each in found] == [(SLOTS + 1, "north")]
    assert 0 < read <= 4 * SLOTS


def test_listing_the_scores_that_can_be_compared(rows_read):
    (_, [newest]), _ = rows_read(lambda session: scores.newest_first(session, "metro", None, 1, 0))
    (total, _), read = rows_read(
        lambda session: scores.newest_first(
            session, "metro", None, 1, 0, beside=newest.predictor_key
        )
    )
    assert total == 2 * (SLOTS - 1)
    assert 0 < read <= 6 * total
