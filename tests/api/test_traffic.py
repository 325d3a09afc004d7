import pytest

from tests.support.api import Tenant, assert_problem

FULL = {
    "requests": 10,
    "hits": 7,
    "bytes": 5000,
    "origin_bytes": 1000,
    "fill_bytes": 200,
    "neighbour_bytes": 300,
    "lru_origin_bytes": 1500,
}


def column(items, name):
    return [item[name] for item in items]


def test_traffic_is_summed_by_slot_newest_first_with_open_slots_and_late_reports(tenant):
    tenant.report(1, {"a": 1}, traffic=FULL)
    tenant.report(2, {"a": 1})
    for source in ("x", "y", "y"):
        tenant.report(3, {"a": 1}, source, traffic=FULL)
    tenant.report(1, {}, "x", traffic={"origin_bytes": 50})
    doubled = {name: 2 * value for name, value in FULL.items()}
    assert tenant.items("traffic") == [
        doubled | {"saved_bytes": 1000, "sources": 2, "slot": 3},
        FULL | {"origin_bytes": 1050, "saved_bytes": 500, "sources": 2, "slot": 1},
    ]
    assert column(tenant.items("traffic", source="x"), "origin_bytes") == [1000, 50]
    assert tenant.read("traffic", source="nobody") == {"total": 0, "items": []}
    assert tenant.read("traffic", limit=0, offset=1)["total"] == 2


def test_traffic_goes_with_its_slot(tenant):
    tenant.create(retention_slots=2)
    for slot in range(4):
        tenant.report(slot, {"a": 1}, traffic=FULL)
    tenant.delete("slots/3")
    tenant.report(3, {"a": 1}, traffic={"hits": 1})
    assert column(tenant.items("traffic"), "hits") == [1, 7]


def test_sources_are_listed_worst_first_over_the_newest_closed_slots(tenant):
    for slot in (1, 2, 3, 4):
        for source, origin_bytes in (("best", 1000), ("worst", 1600), ("even", 1500)):
            tenant.report(slot, {"a": 1}, source, traffic=FULL | {"origin_bytes": origin_bytes})
    tenant.post("slots/3/close")
    page = tenant.read("traffic/sources", slots=2)
    assert (page["first_slot"], page["last_slot"], page["total"]) == (2, 3, 3)
    found = [(item["source"], item["saved_bytes"], item["slots"]) for item in page["items"]]
    assert found == [("worst", -200, 2), ("even", 0, 2), ("best", 1000, 2)]
    tenant.report(3, {}, "late", traffic=FULL | {"origin_bytes": 9000})
    assert column(tenant.items("traffic/sources", slots=2, limit=1), "source") == ["late"]


def test_the_metrics_give_the_last_closed_slots_traffic(client, tenant):
    tenant.report(1, {"a": 1}, traffic=FULL)
    tenant.report(2, {"a": 1}, "x", traffic={"hits": 99})
    lines = client.get("/metrics").text.splitlines()
    for name, value in (FULL | {"saved_bytes": 500}).items():
        assert f'forecache_traffic_{name}{{tenant="metro"}} {value}.0' in lines


def test_impossible_traffic_is_refused_and_stores_nothing(client, tenant):
    for traffic, mention in [
        ({"bytes": -1}, "traffic.bytes"),
        ({"hits": 1.5}, "traffic.hits"),
        ({"origin_byte": 1}, "origin_bytes"),
        ({"hits": 2, "requests": 1}, "hits is 2"),
        ({"fill_bytes": 2, "origin_bytes": 1}, "fill_bytes is 2"),
    ]:
        assert_problem(tenant.report(1, {}, traffic=traffic), 422, "invalid_request", mention)
    assert tenant.items("slots") == []
    assert_problem(tenant.get("traffic", source="*"), 422, "invalid_request", "source")
    assert_problem(Tenant(client, "other").get("traffic"), 404, "tenant_not_found")


def test_the_largest_amounts_add_up_without_overflow(tenant):
    for source in "xyz":
        tenant.report(1, {}, source, traffic={"bytes": 2**53})
    assert tenant.items("traffic")[0]["bytes"] == pytest.approx(3 * 2**53)
