"""Whether a table's rows are single requests or sums, and which column has the sums."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

from forecache.errors import InputError
from forecache.logs.inference.counts import is_count
from forecache.logs.inference.names import (
    hints_at_count,
    names_a_user,
    plain,
    rules_out_count,
    says_count,
)
from forecache.logs.inference.sample import ENOUGH_ROWS, Sample

# Single requests that should repeat this often fail to do so in under 1 sample of 20,000.
_TELLING_REPEATS = 10


def named_count(sample: Sample, taken: list[int | None]) -> int | None:
    """The column whose name says that it counts requests, even if its first cells are empty."""
    listed = [at for at in sample.named("count") if not rules_out_count(sample.names[at])]
    named = [at for at in listed if at not in taken] or [
        at for at in sample.free if says_count(sample.names[at]) and sample.mostly(at, is_count)
    ]
    if len(named) > 1:
        raise _cannot_tell(sample)
    return sample.take(named)


def drop_running_numbers(sample: Sample, times: Sequence[float]) -> list[int]:
    """Set aside columns that number an access log's requests, like Traefik's RequestCount."""
    is_traefik = any(plain(name).endswith("downstreamstatus") for name in sample.names)
    running = []
    for at in sample.named("count"):
        numbers = [float(value) for value in sample.values[at] if value.isdecimal()]
        rises = sum(later > earlier for earlier, later in pairwise(numbers))
        rising = rises > max(ENOUGH_ROWS, 0.7 * len(numbers))
        by_name = is_traefik and plain(sample.names[at]).endswith("requestcount")
        if at in sample.free and (by_name or (rising and not _are_periods(times))):
            running.append(at)
            sample.take([at])
            sample.notes.append(
                f"{sample.labels[at]} is taken for a running number; if it counts each row's "
                "requests, give it as --count-column"
            )
    return running


def evident_count(
    sample: Sample, times: Sequence[float], content: int, is_access_log: bool
) -> int | None:
    """Among the numbers that no name explains, the count, if the rows show that they are sums."""
    numbers = [
        at
        for at in sample.free
        if sample.mostly(at, is_count) and not rules_out_count(sample.names[at])
    ]
    hinted = [at for at in numbers if hints_at_count(sample.names[at])]
    # An access log is full of numbers, and a column of ones changes nothing.
    candidates = hinted or ([] if is_access_log else numbers)
    if all(set(sample.values[at]) == {"1"} for at in candidates):
        return None
    labels = " or ".join(sample.labels[at] for at in candidates[:5])
    contents = [row[content] for row in sample.rows]
    repeats = _equal_pairs(zip(times, contents, strict=True))
    if not _are_periods(times) or (not hinted and (repeats or not _equal_pairs(times))):
        sample.notes.append(
            f"each row is taken for one request; if {labels} counts them, give it as --count-column"
        )
        return None
    if hinted:
        # Sums may be split further, as by region.
        others = [at for at in range(len(sample.names)) if at not in candidates]
        are_sums = not _equal_pairs(tuple(row[at] for at in others) for row in sample.rows)
    else:
        by_chance = _equal_pairs(times) * _equal_pairs(contents) / math.comb(len(times), 2)
        are_sums = by_chance >= _TELLING_REPEATS and sample.mostly(candidates[0], str.isdecimal)
    if len(candidates) > 1 or not are_sums or any(map(names_a_user, sample.names)):
        raise _cannot_tell(sample)
    sample.notes.append(
        f"{labels} is taken for the count, as the rows look like sums per period; "
        "--count-column none makes each row one request"
    )
    return sample.take(candidates)


def _are_periods(times: Sequence[float]) -> bool:
    """Whether the times are whole minutes, or whole minutes apart."""
    distinct = sorted(set(times) - {0})
    gaps = [later - earlier for earlier, later in pairwise(distinct)]
    return all(seconds % 60 == 0 for seconds in gaps or distinct)


def _equal_pairs(values: Iterable[Hashable]) -> int:
    return sum(math.comb(count, 2) for count in Counter(values).values())


def _cannot_tell(sample: Sample) -> InputError:
    return sample.cannot_tell("count", ", as `none` if each row is one request")
