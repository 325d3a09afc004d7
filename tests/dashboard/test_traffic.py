"""What the caches really did: the tiles, the charts and the stations' savings."""

import re

from playwright.sync_api import expect

GB = 10**9


def report(tenant, slot, source, served, origin, lru, **more):
    traffic = {"bytes": served * GB, "origin_bytes": origin * GB, "lru_origin_bytes": lru * GB}
    tenant.report(slot, {"a": 1}, source, traffic=traffic | more).raise_for_status()


def test_closed_slots_are_summed_and_the_worst_station_comes_first(dashboard, tenant):
    tenant.create(expected_sources=3)
    for slot in (1, 2):
        report(tenant, slot, "best", 500, 100, 160, requests=10, hits=9, fill_bytes=GB // 4)
        report(tenant, slot, "even", 100, 20, 20)
        report(tenant, slot, "worst", 50, 30, 20, requests=10, hits=4)
    report(tenant, 3, "best", 9000, 1, 9000)
    dashboard.open(tenant.name)

    for title, figure, origin in [
        ("Served", "1.3 TB", "Measured"),
        ("From the origin", "300 GB", "Measured"),
        ("Saved", "100 GB", "Against LRU"),
        ("Hits", "65.0%", "Measured"),
        ("Success", re.compile("%"), "Modelled"),
    ]:
        expect(dashboard.tile(title)).to_have_text(figure)
        expect(dashboard.tile(title).locator("~ .origin")).to_have_text(origin)
    expect(dashboard.panel("Summary")).to_contain_text("500 MB of it fetched ahead")
    expect(dashboard.panel("Summary")).to_contain_text("25.0% less than plain LRU")
    table = "Saving by station"
    expect(dashboard.column(table, "Station")).to_have_text(["worst", "even", "best"])
    expect(dashboard.column(table, "Saved")).to_have_text(["-20 GB", "0 B", "120 GB"])
    expect(dashboard.column(table, "Of LRU")).to_have_text(["-50.0%", "0.0%", "37.5%"])

    legends = dashboard.panel("Traffic and saving").locator("figcaption b")
    expect(legends).to_contain_text(["150 GB", "200 GB", "650 GB", "25.0%"])
    dashboard.panel(table).get_by_role("button", name="worst").press("Enter")
    expect(legends).to_contain_text(["30 GB", "20 GB", "50 GB", "50.0%"])
    expect(dashboard.panel("Station manifest")).to_contain_text("worst holds")


def test_a_loss_is_said_as_plainly_as_a_saving(dashboard, tenant):
    tenant.create(expected_sources=1)
    report(tenant, 1, "cell", 100, 60, 50)
    dashboard.open(tenant.name)
    expect(dashboard.tile("Lost")).to_have_text("10 GB")
    expect(dashboard.findings().first).to_contain_text("pulled 20.0% more from the origin")
    dashboard.open()
    expect(dashboard.rows("Tenants").filter(has_text=tenant.name)).to_contain_text("Loses to LRU")


def test_a_loss_of_a_few_downloads_is_shown_but_is_no_trouble(dashboard, tenant):
    traffic = {"bytes": 10**6, "origin_bytes": 600_000, "lru_origin_bytes": 200_000}
    tenant.create().report(1, {"a": 1}, traffic=traffic)
    dashboard.open(tenant.name)
    expect(dashboard.tile("Lost")).to_have_text("400 kB")
    expect(dashboard.findings()).to_have_text(["Plans are on time"])


def test_traffic_without_a_shadow_lru_claims_no_saving(dashboard, tenant):
    tenant.create().report(1, {"a": 1}, traffic={"bytes": 5000, "origin_bytes": 999})
    dashboard.open(tenant.name)
    expect(dashboard.tile("From the origin")).to_have_text("999 B")
    expect(dashboard.tile("Saved")).to_have_text("–")
    expect(dashboard.findings()).to_have_text(["Plans are on time"])


def test_a_tenant_without_traffic_or_stations_is_told_how_to_get_them(dashboard, tenant):
    tenant.create().feed([{"a": 1}])
    dashboard.open(tenant.name)
    steps = [
        dashboard.panel("See what your caches save"),
        dashboard.panel("Put the stations on a map"),
    ]
    expect(steps[0]).to_contain_text(re.compile(f"forecache agent .*{tenant.name} .*--room"))
    expect(steps[1]).to_contain_text(f"--server {dashboard.url} --tenant {tenant.name}")
    panels = [dashboard.panel(title) for title in ("Traffic and saving", "Saving by station")]
    for absent in (*panels, dashboard.page.get_by_label("Map of the"), dashboard.choice("Region")):
        expect(absent).to_be_hidden()

    tenant.report(2, {"a": 1}, traffic={"bytes": 1})
    stations = {"stations": {"cell": {"latitude": 1, "longitude": 2}}}
    tenant.client.put(f"{tenant.path}/stations", json=stations).raise_for_status()
    dashboard.refresh()
    for each in steps:
        expect(each).to_be_hidden()
    expect(panels[0]).to_be_visible()
    expect(dashboard.page.get_by_label("Map of the")).to_be_visible()
