"""Small made-up exports, in the shapes that people bring."""

from pathlib import Path

import pytest

from forecache.errors import InputError
from forecache.logs.reading import ReadOptions, read_demand

SAMPLES = Path(__file__).with_name("samples")


def read(name, **options):
    demand = read_demand([SAMPLES / name], 3600, ReadOptions(**options))
    assert demand.skipped_lines == 0
    return demand


@pytest.mark.parametrize(
    "name", ["counts.xlsx", "hits-and-misses.csv", "pivot.csv", "subtotals.csv", "wide.csv"]
)
def test_each_layout_of_the_hourly_counts_gives_the_same_slots(name):
    demand = read(name)
    assert (demand.requests, demand.contents, len(demand.slots)) == (46_555, 4, 14)
    assert demand.slots == read("split-date.csv").slots


def test_each_export_of_the_single_requests_gives_the_same_slots():
    demand = read("kibana.csv")
    assert (demand.requests, demand.contents) == (84, 6)
    assert read("content-type.csv").slots == demand.slots
    assert read("lifetime-views.csv", count_column="none").slots == demand.slots
    assert read("zone-names.csv").slots == {slot + 8: each for slot, each in demand.slots.items()}


def test_a_column_of_remarks_is_no_content():
    demand = read("remarks.tsv")
    assert (demand.requests, demand.contents) == (39_079, 4)


def test_totals_are_left_out_with_a_warning():
    assert "14 rows of totals ('Total') were left out" in read("subtotals.csv").files[0].notes[0]


def test_lifetime_views_stop_and_name_the_choice():
    with pytest.raises(InputError, match=r"'view_count' looks like .* --count-column none"):
        read("lifetime-views.csv")
