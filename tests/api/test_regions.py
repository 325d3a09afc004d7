"""Forecasts, placements and manifests by region."""

import pytest

from forecache.service.ingest import closing, folding
from forecache.service.state import update
from tests.support.api import Tenant, assert_problem, running_app

pytestmark = pytest.mark.slow

TASTES = {
    "north": {"ski": 60, "sled": 30, "news": 10},
    "south": {"surf": 70, "sail": 25, "news": 5},
}
STATIONS = {f"{region}-{n}": {"region": region} for region in TASTES for n in range(2)}


def country(client, stations=STATIONS, **settings):
    tenant = Tenant(client).create(expected_sources=len(stations), **settings)
    tenant.put_stations(stations).raise_for_status()
    return tenant


def feed(tenant, slots, stations=STATIONS):
    for slot in slots:
        for station, facts in stations.items():
            counts = TASTES[facts["region"]] | {f"{facts['region']}-{slot}": 1}
            tenant.report(slot, counts, station).raise_for_status()
    return tenant


def shares(tenant, **query):
    return {item["content"]: item["popularity"] for item in tenant.items("popularity", **query)}


def test_a_region_gets_its_own_forecast_placement_and_manifests(client):
    tenant = feed(country(client, objective="hit_ratio"), range(1, 6))
    north = shares(tenant, region="north")
    assert list(north)[:3] == ["ski", "sled", "news"]
    assert (north["ski"], sum(north.values())) == pytest.approx((0.6, 1), abs=0.02)
    assert north.keys() == tenant.popularity().keys()
    assert shares(tenant, station="north-1") == north
    assert shares(tenant, station="stranger") == tenant.popularity()
    placed = tenant.items("placement", region="south")
    assert [(item["content"], item["probability"]) for item in placed] == [("surf", 1), ("sail", 1)]
    assert placed[0].items() <= tenant.items("popularity", region="south")[0].items()
    for station, contents in {
        "north-0": ["ski", "sled"],
        "south-1": ["surf", "sail"],
        "stranger": ["surf", "ski"],
    }.items():
        assert tenant.read(f"stations/{station}/manifest")["contents"] == contents
        assert tenant.read(f"stations/{station}/steering", limit=2)["contents"] == contents
    regions = tenant.items("regions")
    assert [(item["region"], item["stations"]) for item in regions] == [("north", 2), ("south", 2)]
    assert min(item["own_weight"] for item in regions) > 0.9


def test_manifests_on_the_map_follow_their_regions(lone):
    placed = {
        station: facts | {"latitude": 60 * (facts["region"] == "north"), "longitude": n / 500}
        for n, (station, facts) in enumerate(STATIONS.items())
    }
    tenant = feed(country(lone.client, placed, cache_size=1), range(1, 4))
    for station, facts in STATIONS.items():
        [content] = tenant.read(f"stations/{station}/manifest")["contents"]
        assert content in TASTES[facts["region"]]


def test_a_region_without_requests_is_like_the_fleet(lone):
    tenant = country(lone.client).feed([{"a": 3, "b": 1}])
    assert shares(tenant, region="north") == tenant.popularity()
    assert tenant.items("placement", region="north") == tenant.items("placement")


def test_an_unknown_region_is_named(lone):
    tenant = feed(country(lone.client), [1])
    for route in ("popularity", "placement", "stations"):
        refusal = tenant.get(route, region="nort")
        assert_problem(refusal, 404, "region_not_found", '"nort"', 'did you mean "north"')
    assert_problem(tenant.get("popularity", region="north", station="x"), 422, "invalid_request")
    assert_problem(tenant.get("popularity", station="a b"), 422, "invalid_request", "station")
    tenant.patch_stations({"south-0": None, "south-1": {"region": "north"}})
    assert_problem(tenant.get("popularity", region="south"), 404, "region_not_found")
    assert next(iter(shares(tenant, region="south", plan=1))) == "surf"


def test_a_late_report_counts_for_its_region(lone):
    tenant = feed(country(lone.client), [2])
    assert tenant.report(1, {"aurora": 5000}, "north-0").json()["status"] == "late"
    feed(tenant, [3])
    assert shares(tenant, region="north")["aurora"] > shares(tenant, region="south")["aurora"]


def test_regions_survive_restarts_checkpoints_and_forgetting(tmp_path, monkeypatch):
    for module in (update, closing):
        monkeypatch.setattr(module, "CHECKPOINT_DELTAS", 1)
    with running_app(f"sqlite:///{tmp_path}/steady.db") as client:
        steady = shares(feed(country(client, max_contents=8), range(1, 8)), region="north")
    with running_app(url := f"sqlite:///{tmp_path}/restarted.db") as client:
        country(client, max_contents=8)
    for slot in range(1, 8):
        with running_app(url) as client:
            restarted = shares(feed(Tenant(client), [slot]), region="north")
    assert restarted == steady


def test_regions_survive_folding_retraining_and_a_change_of_predictor(client):
    many = {f"{r}-{n}": {"region": r} for r in TASTES for n in range(folding.MAX_UNFOLDED)}
    tenant = feed(country(client, many), range(1, 4), many)
    before = shares(tenant, region="north")
    tenant.post("rebuild").raise_for_status()
    assert shares(tenant, region="north") == before
    tenant.create(compare=[{"name": "decay"}])
    tenant.patch_catalog({"unheard-of": {"size": 2}})
    assert shares(tenant, region="north") == before
    tenant.create(predictor={"name": "ppm-ol"})
    assert shares(tenant, region="north")["ski"] == pytest.approx(before["ski"], abs=0.01)


def test_removing_a_bad_slot_mends_its_region(lone):
    tenant = feed(country(lone.client), range(1, 3))
    before = shares(tenant, region="north")
    tenant.report(3, {"junk": 1e6}, "north-0")
    tenant.post("slots/3/close").raise_for_status()
    assert shares(tenant, region="north") != before
    tenant.delete("slots/3").raise_for_status()
    assert shares(tenant, region="north") == before
