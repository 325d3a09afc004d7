"""The paper's experiment on real data: the summed ratings of MovieLens movies 1 to 100."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from forecache.errors import InputError
from forecache.logs.demand import FileAccount
from forecache.logs.reading import ReadOptions, read_demand
from forecache.paper.experiments import MOVIELENS, WARM_UP_SLOTS, ExperimentResults, score_slots
from forecache.predictors import predictor_spec

_MOVIES = frozenset(str(movie) for movie in range(1, 101))
_DAY_SECONDS = 86_400
# The paper gives no slot length. A month, or less if the ratings would then fill too few slots.
_LONGEST_SLOT_DAYS = 30
_WANTED_SLOTS = 100
# One trace has no runs. Means of consecutive slots stand in, as they are nearly independent.
_BATCHES = 20


@dataclass(frozen=True)
class Ratings:
    """A MovieLens file, summed into slots."""

    slots: list[dict[str, float]]
    """Summed ratings by movie, for each slot that has any, oldest first."""
    slot_days: int
    account: FileAccount


def read_ratings(path: Path) -> Ratings:
    try:
        demand = read_demand([path], _DAY_SECONDS, ReadOptions(count_column="rating"))
    except InputError as error:
        raise InputError(
            f"--ratings needs a MovieLens file with user, movie, rating and timestamp. {error}"
        ) from None
    days = [day for day, ratings in demand.slots.items() if not _MOVIES.isdisjoint(ratings)]
    span = days[-1] - days[0] if days else 0
    slot_days = min(max(span // _WANTED_SLOTS, 1), _LONGEST_SLOT_DAYS)
    slots: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for day in days:
        for movie in sorted(_MOVIES.intersection(demand.slots[day])):
            slots[day // slot_days][movie] += demand.slots[day][movie]
    if len(slots) < WARM_UP_SLOTS + _BATCHES:
        raise InputError(
            f"{demand.files[0].name}: the movies with ids 1 to 100 have ratings in {len(slots)} "
            f"slots, and the experiment needs {WARM_UP_SLOTS + _BATCHES}"
        )
    return Ratings([dict(sums) for sums in slots.values()], slot_days, demand.files[0])


def score_ratings(ratings: Ratings) -> ExperimentResults:
    # The warm-up takes what is left over, so that the batches are of one size.
    size, left_over = divmod(len(ratings.slots) - WARM_UP_SLOTS, _BATCHES)
    specs = [predictor_spec(name) for name in MOVIELENS.predictors]
    scores = score_slots(ratings.slots, specs, WARM_UP_SLOTS + left_over)
    batches = scores.reshape(_BATCHES, size, 1, *scores.shape[1:]).mean(axis=1)
    return ExperimentResults(
        MOVIELENS, batches, f"batches of {size} slots of {ratings.slot_days} d"
    )
