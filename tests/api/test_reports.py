from concurrent.futures import ThreadPoolExecutor

import pytest

from forecache.service.ingest.reports import Report, store_all
from tests.support.api import Tenant, assert_problem, on_sqlite_alone, running_app
from tests.support.processes import wait_until

MEAN = {"name": "ppm-ol"}


def outcome(reply):
    return reply.status_code, reply.json()["status"], reply.json()["plan"]


def slots(tenant):
    return [tuple(item.values()) for item in tenant.items("slots")]


def test_a_whole_slot_closes_and_the_next_read_sees_its_plan(tenant):
    reply = tenant.report(7, {"a": 3, "b": 1})
    assert (reply.status_code, reply.json()) == (201, {"slot": 7, "status": "accepted", "plan": 1})
    assert tenant.read("popularity")["slot"] == 8
    assert tenant.popularity() == {"a": 0.75, "b": 0.25}


def test_the_same_counts_again_are_a_duplicate_however_they_are_written(tenant):
    tenant.report(7, {"a": 3, "b": 1})
    assert outcome(tenant.report(7, {"b": 1.0, "c": 0, "a": 3})) == (200, "duplicate", 1)
    assert slots(tenant) == [(7, "closed", 4, 1)]


def test_other_counts_under_the_same_identity_conflict(tenant):
    tenant.report(7, {"a": 3}, "cell")
    assert_problem(tenant.report(7, {"a": 4}, "cell"), 409, "report_conflict", "cell", "7")
    assert slots(tenant) == [(7, "open", 3, 1)]


def test_shares_add_up_and_the_last_expected_one_closes_the_slot(tenant):
    tenant.create(predictor=MEAN, expected_sources=2)
    assert outcome(tenant.report(1, {"a": 1}, "north")) == (201, "accepted", None)
    assert outcome(tenant.report(1, {"a": 1}, "north")) == (200, "duplicate", None)
    assert_problem(tenant.get("placement"), 404, "no_plan_yet")
    assert outcome(tenant.report(1, {"a": 2, "b": 1}, "south")) == (201, "accepted", 1)
    assert tenant.popularity() == {"a": 0.75, "b": 0.25}


def test_reports_that_share_a_transaction_fare_as_they_would_alone(client, tenant):
    def statuses(*batch):
        reports = [Report(counts, slot, source=source) for slot, source, counts in batch]
        outcomes = store_all(client.service, tenant.name, reports)
        return [getattr(each, "code", None) or each.status for each in outcomes]

    tenant.create(expected_sources=2)
    one = {"a": 1}
    batch = [(1, "n", one), (1, "n", one), (1, "n", {"b": 1}), (1, "s", one), (1, "e", one)]
    assert statuses(*batch) == ["accepted", "duplicate", "report_conflict", "accepted", "late"]
    batch = [(2, "n", one), (10**9, "s", one), (3, "n", one)]
    assert statuses(*batch) == ["accepted", "slot_in_future", "accepted"]
    assert [slot[2] for slot in slots(tenant)] == [1, 1, 3]


def test_of_new_sources_in_one_transaction_only_those_beyond_the_limit_are_refused(database_url):
    with running_app(database_url, max_sources=2) as client:
        metro = Tenant(client).create(expected_sources=9)
        batch = [Report({"a": 1}, 1, source=source) for source in "nsen"]
        *_, refusal, repeat = store_all(client.service, metro.name, batch)
        assert (refusal.code, repeat.status) == ("too_many_sources", "duplicate")
        assert "'e'" in str(refusal)
        assert [each["source"] for each in metro.items("sources")] == ["n", "s"]
        assert metro.items("slots")[0]["requests"] == 2


def test_concurrent_senders_each_get_their_own_answer(tenant):
    def send(number):
        return tenant.report(number // 3, {"a": -1 if number % 5 == 0 else 1}, f"cell-{number}")

    with ThreadPoolExecutor(40) as pool:
        replies = list(pool.map(send, range(120)))
    expected = [number // 3 if number % 5 else None for number in range(120)]
    assert [reply.json().get("slot") for reply in replies] == expected
    assert sum(slot[2] for slot in slots(tenant)) == 96


def test_a_slot_closes_when_the_grace_after_its_first_share_is_over(tenant, clock):
    tenant.report(1, {"a": 1}, "north")
    clock.now += 59
    assert outcome(tenant.report(1, {"b": 1}, "south")) == (201, "accepted", None)
    assert tenant.status()["open_slots"] == 1
    clock.now += 1
    wait_until(lambda: tenant.status()["plan"])
    assert tenant.popularity() == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize("change", [{"expected_sources": 1}, {"grace_seconds": 0}])
def test_new_settings_apply_to_slots_that_are_open(tenant, change):
    tenant.report(1, {"a": 1}, "north")
    tenant.create(**change)
    assert wait_until(lambda: tenant.status()["last_closed_slot"]) == 1


def test_closing_a_slot_closes_the_open_ones_before_it_in_order(tenant):
    for slot, content in [(5, "c"), (3, "b"), (1, "a")]:
        tenant.report(slot, {content: 1}, "cell")
    closed = {"slot": 3, "state": "closed", "plan": 2}
    assert tenant.post("slots/3/close").json() == closed
    assert tenant.post("slots/3/close").json() == closed
    assert slots(tenant) == [(5, "open", 1, 1), (3, "closed", 1, 1), (1, "closed", 1, 1)]
    assert [item["content"] for item in tenant.items("popularity", plan=1)] == ["a"]
    assert_problem(tenant.post("slots/4/close"), 404, "slot_not_found")


def test_a_late_report_is_learnt_in_its_own_slot_at_the_next_close(tenant):
    tenant.report(2, {"a": 4})
    assert outcome(tenant.report(2, {"b": 3}, "slow")) == (201, "late", 1)
    assert outcome(tenant.report(2, {"b": 3}, "slow")) == (200, "duplicate", 1)
    assert tenant.popularity() == {"a": 1}
    tenant.report(3, {"a": 1})
    assert tenant.popularity() == pytest.approx({"a": 11 / 14, "b": 3 / 14})
    assert tenant.items("scores")[0]["squared_error"] == 0
    assert slots(tenant) == [(3, "closed", 1, 1), (2, "closed", 7, 2)]
    tenant.report(4, {"a": 1})
    assert tenant.popularity() == pytest.approx({"a": 6 / 7, "b": 1 / 7})


def test_rebuilding_puts_late_reports_in_their_own_slots_once(tenant):
    tenant.report(2, {"a": 1})
    tenant.report(1, {"b": 9})
    assert tenant.post("rebuild").json() == {"plan": 2}
    assert tenant.popularity() == {"a": 0.5, "b": 0.5}
    tenant.report(3, {"a": 1})
    assert tenant.popularity() == pytest.approx({"a": 2 / 3, "b": 1 / 3})


def test_an_empty_slot_moves_the_plan_on_and_teaches_nothing(tenant):
    assert outcome(tenant.report(1, {})) == (201, "accepted", None)
    assert_problem(tenant.get("popularity"), 404, "no_plan_yet")
    tenant.feed([{"a": 3, "b": 1}, {"c": 0}], first_slot=2)
    assert tenant.read("placement")["slot"] == 4
    assert tenant.popularity() == {"a": 0.75, "b": 0.25}
    assert tenant.items("scores") == []


def test_retention_drops_old_slots_and_then_refuses_them(tenant):
    tenant.create(predictor=MEAN, retention_slots=2).feed([{"a": 1}] * 2, first_slot=10)
    assert outcome(tenant.report(3, {"b": 1}))[1] == "late"
    tenant.report(12, {"a": 1})
    assert tenant.popularity()["b"] == pytest.approx(1 / 4)
    assert [slot[0] for slot in slots(tenant)] == [12, 11]
    assert [item["slot"] for item in tenant.items("scores")] == [12, 11]
    assert_problem(tenant.report(10, {"a": 1}), 422, "slot_too_old", "10", "11")


def test_a_slot_too_far_ahead_of_the_clock_is_refused(tenant, clock):
    clock.now = 900 * 1000 - 300
    assert tenant.report(1001, {"a": 1}, "cell").status_code == 201
    assert_problem(tenant.report(1002, {"a": 1}), 422, "slot_in_future", "1002", "clock")


def test_deleting_a_slot_retrains_without_it(tenant):
    tenant.feed([{"a": 1}, {"junk": 1}, {"b": 1}])
    assert tenant.delete("slots/2").status_code == 204
    assert tenant.popularity() == {"a": 0.5, "b": 0.5}
    assert_problem(tenant.delete("slots/2"), 404, "slot_not_found")


def test_the_last_slot_can_be_deleted_and_sent_again(tenant):
    tenant.feed([{"junk": 1}]).delete("slots/1")
    assert_problem(tenant.get("placement"), 404, "no_plan_yet")
    assert outcome(tenant.report(1, {"a": 1})) == (201, "accepted", 2)


@pytest.mark.parametrize(
    ("timestamp", "slot"),
    [
        (1800, 2),
        (2699.999, 2),
        ("1970-01-01T00:30:00Z", 2),
        ("1970-01-01t01:44:59.9999999+01:00", 2),
        ("1969-12-31T19:15:00-05:00", 1),
        ("2016-12-31T23:59:60Z", 1648031),
    ],
)
@on_sqlite_alone
def test_a_timestamp_chooses_the_slot_that_holds_it(client, tenant, timestamp, slot):
    reply = client.post(f"{tenant.path}/reports", json={"timestamp": timestamp, "counts": {}})
    assert reply.json()["slot"] == slot


@pytest.mark.parametrize(
    ("body", "mention"),
    [
        ('{"slot": 1, "counts": {"a": 1, "b": -1}}', 'count of "b" is -1'),
        ('{"slot": 1, "counts": {"a": 1, "b": NaN}}', 'count of "b" is NaN'),
        ('{"slot": 1, "counts": {"a": NaN, "b": 1}}', 'count of "a" is NaN'),
        ('{"slot": 1, "counts": {"a": 1e999}}', 'count of "a" is Infinity'),
        ('{"slot": 1, "counts": {"a": 9007199254740993}}', "2^53"),
        ('{"slot": 1, "counts": {"a": true}}', 'count of "a" is true'),
        ('{"slot": 1, "counts": {"a": "5"}}', 'count of "a" is "5"'),
        ('{"slot": 1, "counts": {"": 1}}', "is empty"),
        ('{"slot": 1, "counts": {"a\\u0000": 1}}', "U+0000"),
        ('{"slot": 1, "counts": {"a\\u0085": 1}}', "U+0085"),
        ('{"slot": 1, "counts": {"\\ud800": 1}}', "surrogate"),
        ('{"slot": 1, "counts": {"' + "é" * 1025 + '": 1}}', "2,050 bytes"),
        ('{"slot": 1, "counts": [1]}', "counts: it is a list"),
        ('{"slot": 1}', "counts is required"),
        ('{"slot": 1, "count": {}}', 'did you mean "counts"'),
        ('{"slot": 1, "\\ud800": {}}', "unknown field"),
        ('{"slot": -1, "counts": {}}', "slot is -1"),
        ('{"slot": true, "counts": {}}', "slot is true"),
        ('{"counts": {}}', "neither"),
        ('{"slot": 1, "timestamp": 900, "counts": {}}', "both"),
        ('{"timestamp": "2026-01-01T00:00:00", "counts": {}}', "offset"),
        ('{"timestamp": "2026-02-30T00:00:00Z", "counts": {}}', "not a time"),
        ('{"timestamp": -5, "counts": {}}', "1970"),
        ('{"slot": 1, "source": "", "counts": {}}', "source"),
        ("[]", "object"),
    ],
    ids=lambda value: value[:50],
)
@on_sqlite_alone
def test_a_bad_report_names_the_cause_and_stores_nothing(client, tenant, body, mention):
    reply = client.post(f"{tenant.path}/reports", content=body)
    assert_problem(reply, 422, "invalid_request", mention)
    assert slots(tenant) == []


def test_ids_are_compared_exactly_and_come_back_as_sent(tenant):
    ids = ["007", "7", "A", "a", "a ", "é", "e\u0301", "x\u2028y", "'; DROP--", '"\\', "😀" * 512]
    tenant.report(1, dict.fromkeys(ids, 1))
    assert list(tenant.popularity()) == sorted(ids)


def test_extreme_counts_give_a_distribution(client):
    metro = Tenant(client).create().feed([{"a": 2**53, "b": 5e-324}, {"b": 5e-324}, {"c": 0.5}])
    assert sum(metro.popularity().values()) == pytest.approx(1)


def test_sources_show_their_last_report_and_whether_they_are_silent(tenant, clock):
    tenant.create(grace_seconds=600)
    for slot, source in [(1, "north"), (2, "south"), (1, "south")]:
        tenant.report(slot, {}, source)
    tenant.post("slots/2/close")
    when = {"last_reported_at": "2027-01-15T08:00:00Z"}
    assert tenant.items("sources") == [
        {"source": "north", "last_slot": 1, "silent": True, **when},
        {"source": "south", "last_slot": 2, "silent": False, **when},
    ]
    clock.now += 2 * 900 + 601
    assert all(item["silent"] for item in tenant.items("sources"))


def test_a_retired_source_leaves_the_list_and_its_reports_stay(tenant):
    tenant.report(1, {"a": 3}, "old")
    assert tenant.delete("sources/old").status_code == 204
    assert (tenant.items("sources"), slots(tenant)) == ([], [(1, "open", 3, 1)])
    assert_problem(tenant.delete("sources/old"), 404, "source_not_found", "old")
