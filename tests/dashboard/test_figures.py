"""What the page shows is what the API says."""

import re
import time
from datetime import UTC, datetime
from statistics import fmean

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE

MARKUP = "<img src=x onerror=alert(1)>"
STEADY = {"a": 6, "b": 3, "c": 1}


def mean(scores, name):
    return fmean(score[name] for score in scores)


def test_the_summary_and_ranking_equal_the_means_of_the_scores(dashboard, demo):
    dashboard.open("demo")
    for slots in (96, 24):
        dashboard.page.get_by_label("Period").select_option(str(slots))
        scores = {
            name: demo.items("scores", predictor=name, limit=slots)
            for name in demo.status()["predictors"]
        }
        success = {name: mean(own, "success") for name, own in scores.items()}
        ranked = sorted(success, key=success.get, reverse=True)
        reached = success["auto"] / mean(scores["auto"], "best_success")

        expect(dashboard.column("Predictors", "Success")).to_have_text(
            [f"{success[name]:.2%}" for name in ranked]
        )
        expect(dashboard.column("Predictors", "Predictor")).to_contain_text(ranked)
        expect(dashboard.tile("Success")).to_have_text(f"{success['auto']:.1%}")
        expect(dashboard.panel("Summary")).to_contain_text(f"reach {reached:.1%} of perfect")
    expect(dashboard.tile("Requests")).to_have_text(f"{demo.items('slots')[0]['requests']:,}")
    expect(dashboard.page.get_by_text("Synthetic demand")).to_be_visible()


def test_the_charts_draw_every_slot_and_read_out_by_keyboard(dashboard, demo):
    scores, slots = demo.items("scores", predictor="auto", limit=96), demo.items("slots", limit=96)
    dashboard.open("demo")
    panel = dashboard.panel("Success against perfect foresight")
    for key in ("Home", "ArrowRight"):
        panel.get_by_role("application").press(key)

    second = scores[-2]
    start = datetime.fromtimestamp(second["slot"] * 3600, UTC)
    legend = panel.locator("figcaption")
    expect(legend.locator("b")).to_have_text(
        [f"{second['success']:.1%}", f"{second['best_success']:.1%}"]
    )
    expect(legend).to_contain_text(re.compile(f"{start.day} {start:%b}.* {start:%H:%M} UTC"))

    # The height of each vertex and bar is the same linear function of its value.
    points = panel.locator(".main polyline").get_attribute("points").split()
    heights = [-float(point.split(",")[1]) for point in points]
    assert scaled(heights) == pytest.approx(scaled(s["success"] for s in scores[::-1]), abs=0.01)
    bars = dashboard.panel("Requests per slot").locator("rect")
    heights = bars.evaluate_all("bars => bars.map(bar => bar.height.baseVal.value)")
    assert scaled(heights) == pytest.approx(scaled(s["requests"] for s in slots[::-1]), abs=0.01)


def scaled(values):
    values = list(values)
    return [(value - min(values)) / (max(values) - min(values)) for value in values]


def test_contents_are_paged_and_searched_as_the_api_ranks_them(dashboard, demo):
    def shows(**query):
        items = demo.items("popularity", limit=10, **query)
        expect(dashboard.column("Contents", "Content")).to_have_text([i["content"] for i in items])
        expect(dashboard.column("Contents", "Rank")).to_have_text([f"{i['rank']:,}" for i in items])
        expect(dashboard.column("Contents", "q*")).to_have_text(
            [f"{item['probability']:.1%}" for item in items]
        )
        texts = dashboard.column("Contents", "Popularity").all_inner_texts()
        shares = [float(text.rstrip("%")) / 100 for text in texts]
        assert shares == pytest.approx([item["popularity"] for item in items], rel=0.005)

    dashboard.open("demo")
    shows()
    dashboard.panel("Contents").get_by_role("button", name="Next").press("Enter")
    shows(offset=10)
    dashboard.field("Search contents").fill("news/0")
    shows(search="news/0")
    dashboard.field("Search contents").fill("&limit=1")
    expect(dashboard.panel("Contents")).to_contain_text("No content's id holds that text")

    by_rank = dashboard.panel("Popularity and q* by rank")
    by_rank.get_by_role("application").last.press("End")
    expect(by_rank).to_contain_text(f"q* 0.0%rank {demo.status()['contents']:,}")


def test_the_silent_source_is_named_in_the_list_and_for_the_tenant(dashboard, demo):
    silent = [item["source"] for item in demo.items("sources") if item["silent"]]
    assert silent == ["cell-harbour"]
    dashboard.open()
    row = dashboard.rows("Tenants").filter(has_text="demo")
    expect(row).to_contain_text(re.compile(r"On time1 of 12 silent.*TB.*%\d+ (second|minute)"))
    row.get_by_role("link").press("Enter")

    expect(dashboard.page.get_by_role("heading", name="demo")).to_be_focused()
    expect(dashboard.findings().first).to_have_text("cell-harbour has stopped reporting")
    expect(dashboard.column("Sources", "State")).to_have_text(["Silent", *["Reporting"] * 5])
    expect(dashboard.rows("Sources").first).to_contain_text("cell-harbour")


def test_any_station_has_its_manifest_with_the_changes_first(dashboard, tenant):
    tenant.create(cache_size=3, objective="hit_ratio", predictor={"name": "ppm-ol"})
    tenant.feed([STEADY, {"d": 1}])
    manifest = tenant.read("stations/mast-9/manifest", since=1)
    assert (manifest["contents"], manifest["remove"]) == (["d", "a", "b"], ["c"])
    dashboard.open(tenant.name)
    dashboard.field("Station").fill("mast-9")

    panel = dashboard.panel("Station manifest")
    expect(panel).to_contain_text("mast-9 holds 3 contents, filling 3 of 3")
    expect(dashboard.rows("Manifest")).to_have_text(["dAdded", "cDropped", "a", "b"])
    dashboard.field("Station").fill("..")
    expect(panel).to_contain_text("starting with a letter or digit")
    expect(dashboard.rows("Manifest")).to_have_count(0)


def test_what_if_follows_each_control_and_changes_nothing(dashboard, demo):
    panel, plan = dashboard.panel("What if"), demo.status()["plan"]

    def answers(**query):
        (item,) = demo.items("what-if", **query)
        expect(panel.locator(".answer b")).to_have_text(f"{item['expected_success']:.1%}")

    methods = set()
    dashboard.page.on("request", lambda request: methods.add(request.method))
    dashboard.open("demo")
    answers()
    dashboard.field("Cache size (GB) slider").press("End")
    answers(cache_size=64e9)
    dashboard.field("Rate (Mbit/s)").fill("8")
    answers(cache_size=64e9, rate_bps=8e6)
    dashboard.field("Path loss exponent").fill("4.5")
    answers(cache_size=64e9, rate_bps=8e6, path_loss_exponent=4.5)
    expect(panel.locator("polyline")).to_have_count(2)

    dashboard.field("Path loss exponent").fill("2")
    expect(panel).to_contain_text("it must be above 2")
    dashboard.forgive(422)
    dashboard.field("Cache size (GB)").fill("0")
    expect(panel).to_contain_text("Cache size (GB) must be a number above 0")
    panel.get_by_role("button", name="Reset").click()
    expect(panel.locator("polyline")).to_have_count(1)
    answers()
    assert (methods, demo.status()["plan"]) == ({"GET"}, plan)


def test_a_plain_cache_with_counted_slots_shows_no_radio_and_no_dates(dashboard, tenant):
    tenant.create(cache_size=1, objective="hit_ratio").feed([STEADY] * 2)
    tenant.patch_catalog({"a": {"pinned": True}})
    dashboard.open(tenant.name, "cache_size=0.5")

    expect(dashboard.tile("Hit ratio")).to_have_text("60.0%")
    expect(dashboard.findings()).to_contain_text(["Plans are on time"])
    expect(dashboard.panel("Sources")).to_contain_text("whole slots")
    expect(dashboard.panel("Requests per slot")).to_contain_text("Slot number")
    expect(dashboard.panel("What if")).to_contain_text("pinned contents do not fit")
    expect(dashboard.field("Rate (Mbit/s)")).to_be_hidden()


def test_markup_in_ids_and_descriptions_stays_text(dashboard, tenant):
    tenant.create(description=MARKUP).feed([{MARKUP: 5, "\u202egnp.exe": 1}])
    dashboard.open()
    expect(dashboard.rows("Tenants").filter(has_text=tenant.name)).to_contain_text(MARKUP)
    dashboard.open(tenant.name)
    for table in ("Contents", "Manifest"):
        expect(dashboard.column(table, "Content")).to_have_text([MARKUP, "U+202Egnp.exe"])
    dashboard.field("Search contents").fill(MARKUP)
    expect(dashboard.column("Contents", "Content")).to_have_text([MARKUP])
    expect(dashboard.page.locator("main img")).to_have_count(0)


def test_nothing_spills_over_the_edge_of_a_phone(dashboard, tenant):
    compare = [{"name": "ppm-kwik"}, {"name": "ppm-kwik", "order": 2}]
    tenant.create(description="w" * 200, compare=compare)
    for slot in (1, 2):
        tenant.report(slot, {"x" * 2048: 2**53, "b": 1}, "s" * 128)
        tenant.post(f"slots/{slot}/close")
    dashboard.page.set_viewport_size(PHONE)
    for name, last in ((None, "Tenants"), (tenant.name, "Manifest")):
        dashboard.open(name)
        expect(dashboard.rows(last).first).to_be_visible()
        expect(dashboard.page.locator("[aria-busy=true]")).to_have_count(0)
        assert dashboard.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


@pytest.mark.parametrize(
    ("settings", "slots", "finding"),
    [
        ({}, [STEADY] * 9 + [{"x": 1}, {"y": 1}, {"z": 1}], "Success has fallen to 0.0%"),
        ({}, [{str(slot): 1} for slot in range(11)], "Plans reach only 0.0%"),
        ({}, [STEADY, {}, {}, {}], "The last 3 slots had no requests"),
        (
            {
                "cache_size": 1,
                "objective": "hit_ratio",
                "predictor": {"name": "ppm-ol"},
                "compare": [{"name": "decay", "half_life": 1}],
            },
            [{"a": 1}] * 4 + [{"b": 1}] * 10,
            "decay would have done better than ppm-ol",
        ),
    ],
    ids=["fallen", "far", "empty", "beaten"],
)
def test_poor_plans_are_called_out_first(dashboard, tenant, settings, slots, finding):
    tenant.create(**settings).feed(slots)
    dashboard.open(tenant.name)
    expect(dashboard.findings().first).to_contain_text(finding)


def test_a_young_plan_from_an_old_log_is_behind(dashboard, tenant):
    tenant.create(slot_seconds=86400, expected_sources=3)
    slot = int(time.time() // 86400) - 31
    tenant.report(slot, STEADY, "only")
    tenant.post(f"slots/{slot}/close")
    dashboard.open(tenant.name)
    expect(dashboard.findings()).to_have_text(
        ["The plan rests on demand from 30 days ago", "2 expected sources never reported"]
    )
