"""Tables that were laid out for people: spread across, with labels left out, or with totals."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from forecache.logs.inference import names
from forecache.logs.inference.count_column import are_periods
from forecache.logs.inference.counts import is_count, rough_count
from forecache.logs.inference.sample import Sample
from forecache.logs.inference.times import looks_like_time

_WORDS = "total,totals,subtotal,sub-total,grand total,all,(all),sum,summe,gesamt,totaal,totale,合计"
_TOTALS = {form for word in _WORDS.split(",") for form in (word, word.title(), word.upper())}
_TOTALS |= {"Grand total", *(f"{form}:" for form in _TOTALS)}
_is_cell = re.compile(r"-?|[\d.,' \u00a0\u202f]+").fullmatch


def times_across(sample: Sample, time_format: str | None) -> list[int]:
    """The columns of a table that has one for each period, if it is one."""
    across = sample.called(
        lambda name: looks_like_time(name, time_format), range(len(sample.names))
    )
    return across if len(across) > 1 and sample.holding(is_count, across) else []


def contents_across(sample: Sample, times: Sequence[float]) -> list[int]:
    """The columns of a table that has one for each content, if it is one."""
    labels = [at for at in sample.free if not sample.mostly(at, _is_cell)]
    empty = [at for at, values in enumerate(sample.values) if not values]
    across = sample.called(bool, sorted({*sample.free, *empty} - {*labels}))
    tests = (names.hints_at_count, names.rules_out_count, names.describes, names.tells_of_misses)
    titles = sample.called(lambda name: "/" not in name and name not in _TOTALS, across)
    measures = sample.called(lambda name: any(test(name) for test in tests), titles)
    rows = set(zip(times, *(sample.cells[at] for at in labels), strict=True))
    one_row_a_period = are_periods(times) and len(rows) == len(times)
    no_content = sample.called(names.describes, labels) == labels and not sample.named("content")
    is_wide = one_row_a_period and no_content and len(across) > max(1, 2 * len(measures))
    return across if is_wide else []


def fill_labels(sample: Sample) -> list[int]:
    """The columns that a pivot table leaves empty while they repeat. Fills the sample's."""
    innermost = max(*sample.roles["time"], *sample.roles["content"])
    sparse = [
        at
        for at, (cells, values) in enumerate(zip(sample.cells, sample.values, strict=True))
        if at < innermost and at not in sample.roles.get("count", []) + sample.roles.get("size", [])
        if cells[0]
        and len(values) <= 0.75 * len(cells)
        and all(a != b for a, b in pairwise(values))
    ]
    for at in sparse:
        sample.cells[at] = filled_down(sample.cells[at], "")
        sample.notes.append(f"an empty cell of {sample.labels[at]} is read as the one above it")
    return sparse


def filled_down(cells: list[str], above: str) -> list[str]:
    return [above := cell if cell.strip() else above for cell in cells]


def total_labels(sample: Sample, times: Sequence[float]) -> dict[int, set[str]]:
    """By column, the labels of rows that add other rows up."""
    (content,), found = sample.roles["content"], {}
    counts = list(map(rough_count, sample.cells[sample.roles["count"][0]]))
    keys = {at for role in ("time", "count") for at in sample.roles[role]}
    texts = {content, *sample.holding(lambda value: not is_count(value), range(len(sample.cells)))}
    for at in texts - keys:
        groups: defaultdict[object, defaultdict[str, int]] = defaultdict(lambda: defaultdict(int))
        for row, label in enumerate(sample.cells[at]):
            groups[times[row], at == content or sample.cells[content][row]][label] += counts[row]
        labels = set(_TOTALS) if at == content else set()
        for label in set(sample.values[at]):
            beside = [group for group in groups.values() if label in group and len(group) > 1]
            last = [g[label] for g in beside if len(g) > 2 and [*g][-1] == label]
            adds_up = all(2 * group[label] == sum(group.values()) for group in beside)
            # A total is never less than one of its parts.
            if any(group[label] < max(group.values()) for group in beside):
                labels.discard(label)
            elif beside and (label in _TOTALS or (adds_up and len(set(last)) > 2)):
                labels.add(label)
        if labels:
            found[at] = labels
    return found
