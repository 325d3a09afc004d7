import gzip
import json
import re
import subprocess
import sys
from dataclasses import asdict
from inspect import signature

import numpy as np
import pytest

from benchmarks import generators
from forecache.cli.backtest import command
from forecache.errors import InputError
from forecache.predictors import REGISTRY
from forecache.radio import Network
from forecache.sizes import format_size
from tests.support.browser import chromium
from tests.support.logs import START, drifting_requests, run_command, slotted, stamp, write_log

REQUESTS = drifting_requests(slots=14)


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "access.log", REQUESTS)


def backtest(*arguments):
    return run_command(command, "--cache-size", 5, *arguments)


def test_max_loss_is_set_beside_a_run_without_it(log):
    free, saving = (
        json.loads(backtest(log, "--predictor=decay", "--json", *flags).stdout)
        for flags in ([], ["--max-loss=0.05"])
    )
    [without], [own] = free["results"], saving["results"]
    assert saving["baselines"]["without_max_loss"] | {"predictor": "decay"} == without
    assert own["churn"] < without["churn"]
    said = " ".join(backtest(log, "--predictor=decay", "--max-loss=0.05").stdout.split())
    assert f"for {own['churn'] / without['churn']:.1%} of its churn" in said


def test_json_alone_goes_to_standard_output(log):
    done = subprocess.run(
        [sys.executable, "-m", "forecache", "backtest", "-", "--cache-size=5", "--json"],
        input=gzip.compress(log.read_bytes() + b"noise\n"),
        capture_output=True,
        check=True,
    )
    answer = json.loads(done.stdout)
    assert [answer[key] for key in ("requests", "slots", "skipped_lines")] == [840, 14, 1]
    assert answer["contents"] == len({content for _, content in REQUESTS})
    assert {"auto", "ppm-ol"} <= {result["predictor"] for result in answer["results"]}
    assert {"success", "regret", "squared_error", "hit_ratio", "churn"} <= set(answer["results"][0])
    assert 0 < answer["baselines"]["lru"]["hit_ratio"] < 1
    assert b"line 841: not an access-log line: 'noise'" in done.stderr


def test_the_table_ranks_predictors_between_perfect_foresight_and_lru(log, tmp_path):
    given = (log, "--predictor", "gpm-ol", "--predictor", "decay:half_life=2")
    results = json.loads(backtest(*given, "--json").stdout)["results"]
    rows = backtest(*given, "--report", tmp_path / "r.html").stdout.splitlines()[3:7]
    assert [row.split()[0] for row in rows] == ["perfect", "decay:half_life=2", "gpm-ol", "LRU"]
    assert rows[1].split()[1:3] == [f"{results[0][key]:.4f}" for key in ("success", "hit_ratio")]
    assert "decay:half_life=2" in (tmp_path / "r.html").read_text("utf-8")


def test_all_stands_for_every_predictor(log):
    results = json.loads(backtest(log, "--predictor", "all", "--json").stdout)["results"]
    assert {result["predictor"] for result in results} == set(REGISTRY)


def test_a_table_of_counts_gives_the_logs_results_but_no_lru(log, tmp_path):
    table = tmp_path / "counts.csv"
    rows = [
        f"{count},0;{content}?v=1;{stamp(slot * 900 + 3600, '%m/%d/%Y %H:%M')};é\n"
        for slot, counts in slotted(REQUESTS).items()
        for content, count in counts.items()
    ]
    table.write_text("".join(reversed(rows)), "cp850")
    flags = "--count-column=1 --content-column=2 --time-column=3 --time-format=month-first "
    flags += "--timezone=Europe/Berlin --decimal=comma --encoding=cp850 --drop-query --json"
    counted = json.loads(backtest(table, *flags.split()).stdout)
    assert counted["results"] == json.loads(backtest(log, "--json").stdout)["results"]
    assert counted["baselines"]["lru"] is None


def test_the_network_flags_default_to_the_services_network():
    flags = {name: flag.default for name, flag in signature(command).parameters.items()}
    assert asdict(Network()).items() <= flags.items()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cache-size=0", "--cache-size is 0"),
        ("--cache-size=nan", "--cache-size is nan"),
        ("--cache-size=5Mb", "--cache-size is '5Mb'"),
        ("--weight=bytes", "needs a --cache-size in bytes"),
        ("--stations=0", "--stations is 0"),
        ("--stations=2 --station-column=client", "not both"),
        ("--group-size=5", "--group-size needs stations"),
        ("--stations=2 --group-size=0", "--group-size is 0"),
        ("--fill-window=02:00-06:00", "needs a --cache-size in bytes, or stations"),
        ("--stations=2 --fill-window=night", "--fill-window is 'night'"),
        ("--max-loss=2", "--max-loss is 2"),
        ("--max-churn=20", "--max-churn is 20"),
        ("--slot=fast", "--slot is 'fast'"),
        ("--slot=1d", "too short to score"),
        ("--path-loss-exponent=2", "must be above 2"),
        ("--predictor=ppm-oll", "did you mean 'ppm-ol'"),
        ("--predictor=decay:8", "as in decay:half_life=8"),
        ("--predictor=decay:half_life=-1", "half_life is -1"),
        ("--report=missing/r.html", "--report"),
        ("--report=access.log", "would overwrite a log"),
    ],
)
def test_bad_flags_name_their_cause(log, monkeypatch, flags, cause):
    monkeypatch.chdir(log.parent)
    result = backtest(log, *flags.split())
    assert isinstance(result.exception, InputError)
    assert cause in str(result.exception)
    assert result.stdout == ""


def in_bytes(*arguments):
    return run_command(command, "--cache-size", "3MB", "--slot", "1h", *arguments)


@pytest.fixture
def fleet(tmp_path):
    traffic = generators.steady(np.random.default_rng(0), 3000, contents=400)
    return traffic.write(tmp_path / "fleet.csv", stations=4)


def test_without_bytes_or_stations_no_caches_are_replayed(log):
    answer = json.loads(backtest(log, "--json").stdout)
    assert (answer["bytes"], answer["caches"]) == (840 * 512, [])


@pytest.mark.slow
def test_the_saving_comes_first_and_agrees_with_the_json(fleet):
    given = (fleet, "--station-column", "station", "--predictor", "decay")
    answer, text = json.loads(in_bytes(*given, "--json").stdout), in_bytes(*given).stdout
    caches, summary = {each.pop("policy"): each for each in answer["caches"]}, answer["fleet"]
    assert list(caches) == ["forecache", "manifest", "lru", "unlimited"]
    saved = caches["lru"]["origin_share"] - caches["forecache"]["origin_share"]
    assert summary["saved_bytes"] == pytest.approx(saved * summary["requested_bytes"])
    assert text.startswith(
        f"Forecache would have pulled {format_size(summary['saved_bytes'])} "
        f"({summary['saved_share']:.1%}) less from the origin than LRU"
    )
    assert f"({summary['busiest_hour_saved_share']:.1%}) less" in text
    assert f"an LRU would need {format_size(summary['matching_lru_size'])}" in text
    assert (summary["stations"], summary["predictor"]) == (4, "decay")


@pytest.mark.slow
def test_a_station_column_is_never_assumed_and_the_weight_trades_bytes_for_hits(fleet):
    by_bytes, by_requests = (
        json.loads(in_bytes(fleet, "--predictor=auto", "--json", *flags).stdout)
        for flags in ([], ["--weight=requests"])
    )
    assert by_bytes["fleet"]["stations"] == 1
    assert by_bytes["baselines"]["lru"]["hit_ratio"] == by_bytes["caches"][2]["hit_ratio"]
    for figure in ("hit_ratio", "origin_share"):
        assert by_requests["caches"][0][figure] > by_bytes["caches"][0][figure]


@pytest.mark.slow
def test_no_gain_is_said_plainly(log):
    text = run_command(command, log, "--cache-size=1GB", "--predictor=decay").stdout
    assert text.startswith("No gain. Forecache would have pulled just as much")
    assert "this room is enough" in text


@pytest.mark.slow
def test_hashed_stations_keep_each_client_at_one(tmp_path):
    requests = [
        (START + 900 * slot + n, "/a", 200, f"10.0.0.{n}") for n in (1, 2) for slot in (9, 10)
    ]
    requests += [(START + 900 * slot, "/b") for slot in range(9)]
    requests += [(START + 9005, "/a", 200, "10.0.0.3")]
    log = write_log(tmp_path / "access.log", requests)
    answer = json.loads(backtest(log, "--stations=200", "--predictor=decay", "--json").stdout)
    assert answer["fleet"]["stations"] == 200
    assert answer["caches"][2]["hit_ratio"] == pytest.approx(2 / 3)


@pytest.mark.slow
def test_a_log_without_sizes_is_refused_in_bytes_and_replayed_in_contents(tmp_path):
    table = tmp_path / "log.csv"
    rows = (f"{time},{content},{time % 2}\n" for time, content in REQUESTS)
    table.write_text("time,content,cell\n" + "".join(rows))
    refused = run_command(command, table, "--cache-size=1MB")
    assert "the log has no sizes" in str(refused.exception)
    assert "the log names no clients" in str(backtest(table, "--stations=2").exception)
    text = " ".join(backtest(table, "--station-column=cell", "--predictor=decay").stdout.split())
    assert "2 stations with 5 contents each" in text
    assert "no sizes, so every download counts alike" in text


def test_counts_rank_the_predictors_in_bytes_and_say_that_no_cache_can_be_replayed(tmp_path):
    table = tmp_path / "counts.csv"
    rows = [f"{START + 900 * slot},{row}\n" for slot in range(12) for row in ("a,9,10", "b,3,90")]
    table.write_text("time,content,count,size\n" + "".join(rows))
    given = ("--cache-size=90B", "--objective=hit_ratio", "--predictor=decay", "--json")
    result = run_command(command, table, *given, "--weight=requests")
    assert "Whole caches cannot be replayed: the rows are counts" in result.stderr
    answer = json.loads(result.stdout)
    assert (answer["caches"], answer["results"][0]["hit_ratio"]) == ([], 0.75)


@pytest.mark.slow
def test_the_saving_names_its_tenant_settings_and_warns_if_replies_were_not_whole(fleet, tmp_path):
    text = " ".join(in_bytes(fleet, "--predictor=decay", "--weight=requests").stdout.split())
    assert "whose objective is hit_ratio and whose weight is requests" in text
    assert "count whole objects" not in text
    line = '10.0.0.1 - - [{}] "GET /a HTTP/1.1" {}\n'
    replies = ["200 1000", "304 0", "304 0", "304 0"] * 3
    times = (stamp(START + 3600 * hour, "%d/%b/%Y:%H:%M:%S +0000") for hour in range(12))
    (tmp_path / "304.log").write_text("".join(map(line.format, times, replies)))
    text = " ".join(in_bytes(tmp_path / "304.log", "--predictor=decay").stdout.split())
    assert "replies sent only 25% of that" in text


@pytest.mark.slow
def test_the_page_leads_with_the_saving_and_charts_origin_bytes(fleet, tmp_path):
    given = ("--station-column=station", "--group-size=2", "--fill-window=12:00-16:00")
    text = in_bytes(fleet, *given, "--predictor=decay", "--report", tmp_path / "r.html").stdout
    page = (tmp_path / "r.html").read_text("utf-8")
    opening = page.partition('<div class="opening">')[2].partition("</div>")[0]
    assert not re.search(r"--|\basp\b|LRU|tenant", opening)
    assert " ".join(text.split()).partition("than ")[2].startswith("sharing alone")
    rows = {line.split()[0]: line.split() for line in text.splitlines() if line}
    for kind, words in (("lru-shared", "sharing alone"), ("forecache", "Forecache too")):
        _, number, unit, change, *_ = rows[kind]
        direction = "less" if change[0] == "-" else "more"
        assert f"With {words} it is {number} {unit}, which is {change[1:]} {direction}." in opening
    by_size, over_time = page.partition("<h2>The predictors")[0].split("<h2>Origin bytes")[1:]
    assert page.count("against cache size") == 1
    assert f">{re.search('Beyond a cache of (.*?) at each', opening)[1]}</th>" in by_size
    assert over_time.count("<polyline") == by_size.count("<polyline") == 4
    assert all(f">{size}</th>" in by_size for size in ("750 kB", "3 MB", "12 MB"))


@pytest.mark.slow
def test_the_page_finds_the_size_that_is_enough_beyond_those_it_starts_with(tmp_path):
    """Forty objects of 1 kB are asked for in turn, so 40 kB is needed."""
    rows = (f"{START + 900 * slot + n},/{n},1000\n" for slot in range(14) for n in range(40))
    (log := tmp_path / "log.csv").write_text("time,content,size\n" + "".join(rows))
    report = tmp_path / "r.html"
    run_command(command, log, "--cache-size=5kB", "--predictor=decay", "--report", report)
    assert "Beyond a cache of 40 kB, more buys little" in report.read_text("utf-8")


@pytest.mark.slow
def test_the_widest_page_prints_whole(fleet, tmp_path):
    given = ("--station-column=station", "--group-size=2", "--fill-window=12:00-16:00")
    in_bytes(fleet, *given, "--predictor=decay", "--report", tmp_path / "r.html")
    with chromium() as browser:
        # Inside the margins: the width of A4, and the height of Letter, in CSS pixels.
        page = browser.new_page(viewport={"width": 680, "height": 942})
        page.emulate_media(media="print")
        page.goto((tmp_path / "r.html").as_uri())
        for each in page.locator("table, svg text").all():
            box = each.bounding_box()
            assert 0 <= box["x"] < box["x"] + box["width"] <= 680.5
        for section in page.locator("section:has(figure)").all():
            assert section.evaluate("each => getComputedStyle(each).breakInside") == "avoid"
            assert section.bounding_box()["height"] <= 942
