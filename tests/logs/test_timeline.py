import json

import pytest

from forecache.errors import InputError
from forecache.logs.timeline import Timeline
from tests.support.log_lines import VENDORS, events, expected
from tests.support.logs import START, access_line

SLOT = START // 900


def entry(second, path, status=200, sent=10, **more):
    return json.dumps({"time": START + second, "url": path, "status": status, "bytes": sent} | more)


def test_every_range_is_a_row_and_the_earliest_of_a_client_counts(read):
    asked = [(9, 40, "::1"), (3, 20, "::1"), (5, 30, "::2")]
    lines = [entry(second, "/v", 206, sent, ip=client) for second, sent, client in asked]
    with Timeline() as timeline:
        demand = read([*lines, entry(1, "/v", 304, 0, ip="::1")], timeline=timeline)
        rows = timeline.rows(SLOT)
        assert len(timeline.requests(SLOT)) == demand.requests == 3
    assert rows[["status", "sent", "counted"]].tolist() == [
        *[(304, 0, True), (206, 20, True), (206, 30, True), (206, 40, False)]
    ]


def test_without_a_client_each_range_counts(read):
    assert read([entry(second, "/v", 206) for second in range(3)]).requests == 3


def test_a_size_is_the_largest_whole_reply_and_a_range_gives_only_a_lower_bound(read):
    lines = [
        *(entry(0, "/cut-short", sent=sent) for sent in (300, 900, 0)),
        entry(1, "/declared", 206, content_range="bytes 0-9/5000"),
        entry(2, "/ranges", 206, 100, range="bytes=700-99999"),
        entry(3, "/unchanged", 304, 250),
    ]
    with Timeline() as timeline:
        demand = read(lines, timeline=timeline)
    assert (demand.sizes, demand.bytes) == ({"/cut-short": 900, "/declared": 5_000}, 1_560)
    sizes = dict(zip(timeline.contents, timeline.sizes.tolist(), strict=True))
    assert sizes == demand.sizes | {"/ranges": 800, "/unchanged": 0}


def test_stations_and_regions_are_numbered_by_when_they_first_appear(read):
    places = [(8, "a", "north"), (2, "z", "south"), (5, 17, "south")]
    lines = [entry(second, "/a", edge={"pop": pop}, area=area) for second, pop, area in places]
    lines.append(entry(0, "/gone", 404, edge={"pop": "idle"}, area="west"))
    with Timeline() as timeline:
        read(lines, station_column="pop", region_column="Area", timeline=timeline)
        rows = timeline.rows(SLOT)
    assert (timeline.stations, timeline.regions) == (["z", "17", "a"], ["south", "north"])
    assert rows[["station", "region"]].tolist() == [(0, 0), (1, 0), (2, 1)]


@pytest.mark.parametrize(
    ("name", "field", "stations"),
    [
        ("CloudFront", "x-edge-location", {"FRA56-P5"}),
        ("Bunny", "edge_location", {"DE"}),
        ("combined and pairs", "at", {"1.5"}),
        ("virtual host", "host", {"www.example.com", "img.example.com"}),
        ("Akamai", "client", {"192.0.2.1", "192.0.2.200", "2001:db8::7"}),
    ],
)
def test_any_field_of_a_log_can_be_the_station(read, name, field, stations):
    vendor = VENDORS[name]
    lines = [*vendor.header, *map(vendor.write, events())]
    with Timeline() as timeline:
        demand = read(lines, station_column=field, hosts="keep", timeline=timeline)
    assert set(timeline.stations) == stations
    assert demand.slots == expected(events(), vendor.lacks)[0]


def test_a_log_has_no_stations_unless_a_field_is_named(read):
    with Timeline(detailed=True) as timeline:
        read([entry(0, "/a", station="cell-1")], timeline=timeline)
    assert (timeline.stations, timeline.has_clients, timeline.has_hits) == ([], False, False)


def test_a_field_that_the_log_lacks_is_refused_with_those_that_it_has(read):
    with pytest.raises(InputError, match=r"--station-column is 'pop', but the fields .* 'client'"):
        read([access_line(START, "/a")], station_column="pop")


@pytest.mark.parametrize(("more", "sent", "size"), [({"bytes": 10}, 10, 700), ({}, 700, 700)])
def test_the_size_flag_names_a_field_of_a_log(read, more, sent, size):
    line = {"time": START, "url": "/a", "status": 200, "whole": 700} | more
    demand = read([json.dumps(line)], size_column="whole")
    assert (demand.format, demand.bytes, demand.sizes) == ("json", sent, {"/a": size})
