"""What the caches really did: one period, whose parts add up on every page."""

import csv
import re
import time
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

GB = 10**9
HOUR = 3600


@pytest.fixture
def now():
    """The slot that is under way. No test has traffic at the very start of its period."""
    return int(time.time() // HOUR)


def report(tenant, slot, source, served, origin, lru, **more):
    traffic = {"bytes": served * GB, "origin_bytes": origin * GB, "lru_origin_bytes": lru * GB}
    tenant.report(slot, {"a": 1}, source, traffic=traffic | more).raise_for_status()


def hour(slot):
    start = datetime.fromtimestamp(slot * HOUR, UTC)
    return rf"{start.day} {start:%b}( \d+)? {start:%H:%M}"


def test_parts_add_up_over_a_long_period_and_all_move_with_a_late_report(dashboard, tenant, now):
    tenant.create(slot_seconds=HOUR, expected_sources=1, predictor="ppm-ol")
    tenant.put_stations({"big": {"region": "east"}, "small": {"region": "west"}})
    for slot in range(now - 110, now):
        report(tenant, slot, "big", 4, 1, 2, requests=4, hits=3)

    def shows(tiles, regions, stations, small):
        expect(dashboard.tiles()).to_have_text(tiles)
        expect(dashboard.column("By region", "Served")).to_have_text(regions)
        dashboard.follow("Stations")
        expect(dashboard.column("Stations", "Served")).to_have_text(stations)
        expect(dashboard.total("Stations")).to_contain_text(tiles[:3])
        dashboard.follow("small")
        expect(dashboard.tile("Served")).to_have_text(small)

    dashboard.open(tenant.name, "?period=week")
    shows(["440 GB", "110 GB", "110 GB", "2.22 Mbit/s"], ["440 GB"], ["–", "440 GB"], "–")
    report(tenant, now - 1, "small", 60, 30, 20)
    dashboard.press("Refresh")
    legends = dashboard.panel("Traffic").locator("figcaption b")
    expect(legends).to_have_text(["30 GB", "20 GB", "60 GB", "50.0%"])
    dashboard.follow("Overview")
    both = ["440 GB", "60 GB"]
    shows(["500 GB", "140 GB", "100 GB", "2.22 Mbit/s"], both, both[::-1], "60 GB")

    dashboard.follow("Overview")
    expect(dashboard.panel("Summary")).to_contain_text("75.0% of 440 requests were hits")
    with dashboard.page.expect_download() as download:
        dashboard.press("By station")
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert {row["group"]: int(row["bytes"]) for row in rows} == {"big": 440 * GB, "small": 60 * GB}


def test_an_outage_stays_a_gap_in_the_period_and_in_the_list(dashboard, tenant, now):
    tenant.create(slot_seconds=HOUR, expected_sources=1)
    for slot in range(now - 60, now - 54):
        report(tenant, slot, "dead", 100, 50, 60)
    for slot in range(now - 6, now):
        report(tenant, slot, "back", 10, 5, 6)
    served = dashboard.panel("Traffic").locator(".second polyline")

    dashboard.open()
    row = dashboard.rows("Tenants").filter(has_text=tenant.name)
    expect(row).to_contain_text("1 of 2 silent 60 GB16.7%")
    report(tenant, now - 1, "late", 40, 5, 6)
    dashboard.refresh()
    expect(row).to_contain_text("100 GB")
    dashboard.follow(tenant.name)
    expect(dashboard.tile("Served")).to_have_text("100 GB")
    expect(served).to_have_count(1)
    plot, line = dashboard.panel("Traffic").locator(".plot").first, served.bounding_box()
    assert line["width"] < plot.bounding_box()["width"] / 4

    dashboard.follow("dead has stopped reporting")
    expect(dashboard.panel("Summary")).to_contain_text(re.compile(f"Since {hour(now - 54)} UTC"))
    expect(dashboard.panel("Traffic")).to_contain_text("No traffic was reported in this period")
    expect(dashboard.tiles()).to_have_text(["–"] * 4)
    dashboard.choice("Period").select_option("week")
    expect(dashboard.tile("Served")).to_have_text("600 GB")
    dashboard.follow("Overview")
    expect(served).to_have_count(2)

    dashboard.choice("Period").select_option("")
    for label, slot in (("From", now - 56), ("To", now - 5)):
        dashboard.field(label).fill(f"{datetime.fromtimestamp(slot * HOUR, UTC):%Y-%m-%dT%H:%M}")
    expect(dashboard.tile("Served")).to_have_text("210 GB")
    dashboard.field("To").fill("2001-01-01T00:00")
    expect(dashboard.page.locator(".period")).to_contain_text("the earlier first")


def test_a_step_that_the_period_cuts_short_is_named_and_not_joined_to_the_line(
    dashboard, tenant, now
):
    midnight = now // 24 * 24 - 24
    tenant.create(slot_seconds=HOUR, expected_sources=1)
    for slot in range(midnight, midnight + 7):
        report(tenant, slot, "cell", 10, 5, 6)
    ends = [datetime.fromtimestamp((midnight + n) * HOUR, UTC) for n in (-30 * 24, 7)]
    dashboard.open(tenant.name, "?from={:%Y-%m-%dT%H:%M}&to={:%Y-%m-%dT%H:%M}".format(*ends))
    chart = dashboard.panel("Traffic").locator("figure").first
    expect(chart).to_contain_text("Bytes in 3 hours")
    expect(chart.locator("figcaption")).to_contain_text("Served 10 GB")
    expect(chart.locator("figcaption")).to_contain_text("1 hour only")
    joined = chart.locator(".second polyline").get_attribute("points").split()
    assert (len(joined), chart.locator("g.second circle").count()) == (2, 1)


def test_beyond_the_retained_slots_the_whole_page_goes_by_whole_days(dashboard, tenant, now):
    midnight = now // 24 * 24 - 72
    tenant.create(slot_seconds=HOUR, expected_sources=1, retention_slots=2)
    for slot in (midnight + 1, midnight + 13, now - 3, now - 2, now - 1):
        report(tenant, slot, "cell", 10, 5, 6)
    noon = datetime.fromtimestamp((midnight + 12) * HOUR, UTC)
    dashboard.open(tenant.name, f"?from={noon:%Y-%m-%dT%H:%M}")
    expect(dashboard.page.locator(".period")).to_contain_text(re.compile(f"{hour(midnight)} to"))
    expect(dashboard.tile("Served")).to_have_text("50 GB")
    dashboard.follow("Stations")
    expect(dashboard.column("Stations", "Served")).to_have_text(["50 GB"])


def test_what_no_report_gave_is_a_dash_and_not_zero(dashboard, tenant):
    tenant.create().report(1, {"a": 1}, traffic={"origin_bytes": 999, "requests": 5})
    dashboard.open(tenant.name)
    expect(dashboard.tiles()).to_have_text(["–", "999 B", "–", "8.88 bit/s"])
    expect(dashboard.tile("Served").locator("~ .origin")).to_have_count(0)
    expect(dashboard.panel("Traffic").locator("figcaption b")).to_have_text(["999 B"])
    expect(dashboard.panel("Trial")).to_contain_text("There is no trial")
    expect(dashboard.findings()).to_have_text(["Plans are on time"])
    dashboard.follow("Stations")
    expect(dashboard.rows("Stations")).to_have_text(["Reports that name no station–999 B––"])


def test_each_loss_is_a_finding_that_leads_to_its_station(dashboard, tenant):
    tenant.create(expected_sources=3).put_stations({"absent": {}})
    report(tenant, 1, "greedy", 10, 30, 30)
    report(tenant, 1, "worse", 100, 60, 50)
    slight = {"bytes": 10**6, "origin_bytes": 2 * 10**6, "lru_origin_bytes": 10**5}
    tenant.report(1, {"a": 1}, "slight", traffic=slight)
    dashboard.open(tenant.name)
    expect(dashboard.tile("Lost")).to_have_text("10 GB")
    of_stations = {
        "greedy pulls more from the origin than it serves": "greedy",
        "worse pulled 20.0% more than a plain LRU": "worse",
        "absent has never reported": "absent",
    }
    network = "The caches pulled 12.5% more from the origin than plain LRU caches"
    expect(dashboard.findings()).to_have_text([network, *of_stations, "Plans are on time"])
    for title, station in of_stations.items():
        link = dashboard.page.get_by_role("link", name=title)
        expect(link).to_have_attribute("href", f"#/tenants/{tenant.name}/stations/{station}")
    dashboard.open()
    expect(dashboard.rows("Tenants").filter(has_text=tenant.name)).to_contain_text("Loses to LRU")


def test_the_demos_trial_and_peak_are_the_apis(dashboard, demo):
    start = (demo.status()["last_closed_slot"] - 20) * HOUR
    summary = demo.read("traffic/summary", **{"from": start})
    trial, (sums,) = summary["trial"], summary["items"]
    dashboard.open("demo", f"?from={summary['from']}&to={summary['to']}")
    words = f"saved {trial['saving']:.1%} .* 9 .* 3 .* {trial['low']:.1%} to {trial['high']:.1%}"
    expect(dashboard.panel("Trial")).to_contain_text(re.compile(words))
    expect(dashboard.tile("Peak")).to_have_text(f"{sums['p95_origin_bps'] / 1e9:.3g} Gbit/s")
    saved = dashboard.tile("Saved").inner_text()
    expect(dashboard.column("By mode", "Saved")).to_have_text([saved, "0 B"])


def test_a_tenant_without_traffic_or_stations_is_told_how_to_get_them(dashboard, tenant):
    tenant.create().feed([{"a": 7}])
    dashboard.open(tenant.name)
    steps = dashboard.panel("See what your caches save")
    expect(steps).to_contain_text(re.compile(f"allow 15 minutes.*agent .*{tenant.name} .*--room"))
    expect(dashboard.tile("Requests")).to_have_text("7")
    tenant.report(2, {"a": 1}, traffic={"bytes": 1})
    dashboard.refresh()
    expect(dashboard.panel("Traffic")).to_be_visible()
    expect(steps).to_be_hidden()

    dashboard.follow("Stations")
    steps = dashboard.panel("Put the stations on a map")
    expect(steps).to_contain_text(f"--server {dashboard.url} --tenant {tenant.name}")
    tenant.put_stations({"cell": {"latitude": 1, "longitude": 2}})
    dashboard.refresh()
    expect(dashboard.panel("Map")).to_be_visible()
    expect(steps).to_be_hidden()
