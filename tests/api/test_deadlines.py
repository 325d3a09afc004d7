import pytest

from forecache.service.ingest import closing
from tests.support.api import assert_problem


@pytest.mark.parametrize("expected_sources", [None, 2])
def test_a_source_whose_clock_is_ahead_makes_nobody_late(client, clock, tenant, expected_sources):
    tenant.create(slot_seconds=1, grace_seconds=1.5, expected_sources=expected_sources)
    first = int(clock.now)
    tenant.report(first + 290, {"a": 1}, "fast")
    for slot in (*range(first, first + 4), *range(first + 288, first + 292)):
        clock.now = slot + 1.1
        closing.close_overdue(client.service, tenant.name)
        assert tenant.report(slot, {"b": 1}, "right").json()["status"] == "accepted"
    assert tenant.status()["last_closed_slot"] >= first + 289


def test_a_source_that_is_slightly_ahead_delays_its_slot_only_slightly(client, clock, tenant):
    clock.now += 895
    slot = int(clock.now // 900) + 1
    tenant.report(slot, {"a": 1}, "fast")
    for passed, closed in ((64, None), (2, slot)):
        clock.now += passed
        closing.close_overdue(client.service, tenant.name)
        assert tenant.status()["last_closed_slot"] == closed


def test_the_status_and_a_missing_plan_say_what_is_waited_for(tenant):
    assert tenant.status()["waiting_for"] is None
    tenant.report(5, {"a": 1}, "x")
    tenant.report(6, {"a": 1}, "x")
    hints = ("Slot 5", "grace_seconds (60)", "2027-01-15T08:01:00Z", "set expected_sources")
    assert_problem(tenant.get("placement"), 404, "no_plan_yet", *hints)
    assert "Slot 5 has 1 of 3 expected" in tenant.create(expected_sources=3).status()["waiting_for"]
    tenant.post("slots/6/close")
    assert tenant.status()["waiting_for"] is None


def test_an_exclusive_report_joins_no_other_and_stores_nothing(tenant):
    tenant.report(1, {"a": 1}, "cell")
    assert_problem(tenant.report(1, {"a": 1}, exclusive=True), 409, "slot_has_reports")
    assert tenant.items("slots") == [{"slot": 1, "state": "open", "requests": 1, "sources": 1}]
