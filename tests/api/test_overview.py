from statistics import fmean

import pytest

from tests.support.api import Tenant, running_app


def overview(client, **options):
    return client.get("/v1/overview", **options).json()


def test_the_overview_agrees_with_the_routes_that_it_sums_up(client, tenant):
    traffic = {"bytes": 900, "origin_bytes": 200, "lru_origin_bytes": 250}
    tenant.report(1, {"a": 1}, "gone")
    for slot in range(1, 9):
        counts = {"a": slot, "b": 3, f"new{slot % 4}": 2} if slot < 7 else {}
        tenant.report(slot, counts, "here", traffic=traffic)
        tenant.post(f"slots/{slot}/close")
        (item,) = overview(client)["items"]
    tenant.report(9, {"a": 1}, "here", traffic=traffic)

    def reached(scores):
        means = (fmean(each[name] for each in scores) for name in ("success", "best_success"))
        return pytest.approx(next(means) / next(means))

    scores = tenant.items("scores")
    assert overview(client)["items"] == [item]
    assert item == {
        "tenant": tenant.name,
        "sources": 2,
        "silent_sources": 1,
        "empty_slots": 2,
        "scored_slots": 5,
        "reached": reached(scores),
        "recent_reached": reached(scores[:3]),
        "earlier_reached": reached(scores[3:]),
        "bytes": 8 * 900,
        "lru_origin_bytes": 8 * 250,
        "saved_bytes": 8 * 50,
    }


def test_the_overview_is_paged_and_a_tenants_key_sees_only_its_own(sqlite_url):
    with running_app(sqlite_url, admin_key="the-admin-key") as client:
        client.headers["Authorization"] = "Bearer the-admin-key"
        tenants = [Tenant(client, name).create() for name in "abc"]
        key = client.post(f"{tenants[2].path}/keys", json={"role": "read"}).json()["key"]
        page = overview(client, params={"limit": 1, "offset": 1})
        own = overview(client, headers={"Authorization": f"Bearer {key}"})
    assert (page["total"], [item["tenant"] for item in page["items"]]) == (3, ["b"])
    assert (own["total"], [item["tenant"] for item in own["items"]]) == (1, ["c"])
    assert own["items"][0]["reached"] is None
