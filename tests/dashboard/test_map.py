"""The map of the stations, and the choice of a region."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def panel(dashboard):
    return dashboard.page.get_by_role("region", name="Map", exact=True)


def register(tenant, stations):
    tenant.client.put(f"{tenant.path}/stations", json={"stations": stations}).raise_for_status()


def spots(panel, selector=".marks"):
    paths = panel.locator(f".ground {selector}").evaluate_all(
        "paths => paths.map(path => path.getAttribute('d'))"
    )
    return [(float(x), float(y)) for x, y in re.findall(r"M(\S+) ([\d.]+)", "".join(paths))]


def test_the_keyboard_reaches_the_silent_station_first_and_picks_it(dashboard, demo, panel):
    dashboard.open("demo")
    expect(panel.locator("figcaption")).to_contain_text(re.compile("Silent 1.*Reporting"))
    expect(panel).to_contain_text(f"success of {demo.read('placement')['map_success']:.1%}")
    ground = panel.get_by_role("application")
    ground.press("Home")
    expect(panel.locator(".readout")).to_contain_text("cell-harbour in coast: silent.")
    ground.press("Enter")
    expect(dashboard.field("Traffic of")).to_have_value("cell-harbour")
    expect(dashboard.panel("Station manifest")).to_contain_text("cell-harbour holds")
    expect(dashboard.panel("Station manifest")).to_contain_text("GB of 4 GB")


def test_the_stations_that_hold_a_content_stand_out(dashboard, demo, panel):
    names = [item["station"] for item in demo.items("stations")]
    manifests = [demo.read(f"stations/{name}/manifest")["contents"] for name in names]
    held = {content: sum(content in each for each in manifests) for content in manifests[0]}
    content = min(held, key=held.get)
    assert held[content] < len(names)
    dashboard.open("demo")
    dashboard.field("Who holds").fill(content)
    expect(panel).to_contain_text(f"in the manifests of {held[content]} of 12 stations")
    assert len(spots(panel, ".marks:not(.faded)")) == held[content]
    dashboard.field("Who holds").fill(MARKUP)
    expect(panel).to_contain_text("in the manifests of 0 of 12 stations")


def test_a_region_narrows_the_stations_and_the_forecast(dashboard, demo, panel):
    coast = {item["station"] for item in demo.items("stations", region="coast")}
    own, fleet = (
        [item["content"] for item in demo.items("popularity", limit=10, **query)]
        for query in ({"region": "coast"}, {})
    )
    assert own != fleet
    dashboard.open("demo", "colour=region")
    expect(panel.locator("figcaption span:has(svg)")).to_have_count(3)
    dashboard.choice("Region").select_option("coast")
    expect(dashboard.column("Contents", "Content")).to_have_text(own)
    expect(panel.locator("figcaption")).to_have_text("coast 4")
    assert set(dashboard.column("Saving by station", "Station").all_inner_texts()) == coast
    assert set(dashboard.column("Sources", "Source").all_inner_texts()) == coast
    dashboard.choice("Region").select_option("")
    expect(dashboard.column("Contents", "Content")).to_have_text(fleet)


def test_the_map_is_to_scale_across_the_date_line_with_north_up(dashboard, tenant, panel):
    # At 60° north a degree of longitude is half a degree of latitude.
    places = {"a": (60, 179.99), "b": (60, -179.99), "c": (60.01, 179.99)}
    register(tenant.create(), {n: {"latitude": y, "longitude": x} for n, (y, x) in places.items()})
    dashboard.open(tenant.name)
    expect(panel.locator("figcaption")).to_have_text("Never reported 3")
    expect(panel.locator(".ground .marks")).to_be_visible()
    (ax, ay), (bx, by), (cx, cy) = spots(panel)
    assert (by, cx) == pytest.approx((ay, ax), abs=1)
    assert bx - ax == pytest.approx(ay - cy, rel=0.01)
    assert bx - ax > 100

    panel.get_by_role("application").click(position={"x": bx, "y": by})
    expect(dashboard.page).to_have_url(re.compile("station=b"))


def test_ten_thousand_stations_fit_a_phone_and_an_outlier_does_not_shrink_them(
    dashboard, tenant, panel
):
    stations = {
        f"s{n:05}": {"latitude": n // 100 / 100, "longitude": n % 100 / 100} for n in range(9998)
    }
    register(tenant.create(), stations | {"far": {"latitude": 50, "longitude": 50}, "lost": {}})
    dashboard.page.set_viewport_size(PHONE)
    dashboard.open(tenant.name)
    expect(panel).to_contain_text("10,000 registered stations, 1 without a position")
    expect(panel).to_contain_text("1 outside the view")
    assert len(spots(panel)) == 9998
    assert dashboard.page.evaluate("document.querySelectorAll('*').length") < 1000
    assert dashboard.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    panel.get_by_role("button", name="Show all").click()
    expect(panel).not_to_contain_text("outside the view")
