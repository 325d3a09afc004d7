import math
from itertools import combinations, product

import numpy as np
import pytest

from forecache.maps.best_replies import Holdings, plan_manifests
from forecache.maps.problem import Taste
from forecache.radio import Network
from tests.support.maps import (
    drawn_manifests,
    exact_chances,
    judged_success,
    map_problem,
    random_users,
    zipf,
)

pytestmark = pytest.mark.slow

TOWN = np.random.default_rng(0).uniform(0, 2, (40, 2))


def planned(problem):
    return plan_manifests(problem, Holdings.empty(len(problem.rooms)))


def replanned(problem, manifests, allowance=np.inf):
    stations = len(manifests)
    before = Holdings(manifests, np.ones(stations, bool), np.full(stations, allowance))
    return plan_manifests(problem, before)


def downloads(before, after):
    return [len(np.setdiff1d(new, old)) for old, new in zip(before, after, strict=True)]


@pytest.mark.parametrize("sized", [False, True])
def test_small_cases_come_close_to_the_exact_optimum(sized):
    ratios = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        popularity = rng.dirichlet(np.full(5, 2.0))
        sizes = rng.choice([1.0, 1.0, 2.0], 5) if sized else np.ones(5)
        problem = map_problem(rng.uniform(0, 1, (4, 2)), popularity, 2, sizes=sizes)
        cells = problem.reception.cells
        users = cells.users(slice(None), 100, 0.77).reshape(-1, 3)
        chances = exact_chances(cells.points, users, Network())
        subsets = list(product([False, True], repeat=4))
        worth = {s: chances[:, list(s)].max(axis=1, initial=0).mean() for s in subsets}
        fitting = [
            c for n in (1, 2) for c in combinations(range(5), n) if sizes[list(c)].sum() == 2
        ]
        best = max(
            sum(p * worth[tuple(c in each for each in choice)] for c, p in enumerate(popularity))
            for choice in product(fitting, repeat=4)
        )
        ratios.append(judged_success(chances, planned(problem), popularity) / best)
    assert min(ratios) > 0.99


@pytest.mark.parametrize("network", [Network(), Network(rate_bps=1e5, snr_db_at_1km=-20)])
def test_it_beats_random_manifests_for_users_that_it_never_saw(network):
    popularity = zipf(150)
    chances = exact_chances(TOWN, random_users(TOWN, 20, np.random.default_rng(1)), network)
    problem = map_problem(TOWN, popularity, 8, network)
    judged = judged_success(chances, manifests := planned(problem), popularity)
    drawn = drawn_manifests(popularity, 8, len(TOWN), network)
    assert judged > 1.04 * judged_success(chances, drawn, popularity)
    assert problem.success(manifests) == pytest.approx(judged, rel=0.04)


def test_under_drift_it_downloads_less_than_random_manifests():
    rng, popularity, totals = np.random.default_rng(2), zipf(150), np.zeros(2)
    mapped, drawn = planned(map_problem(TOWN, popularity, 8)), drawn_manifests(popularity, 8, 40)
    for _ in range(6):
        popularity = popularity * rng.lognormal(0, 0.15, 150)
        now = (
            replanned(map_problem(TOWN, popularity, 8), mapped),
            drawn_manifests(popularity, 8, 40),
        )
        totals += sum(downloads(mapped, now[0])), sum(downloads(drawn, now[1]))
        mapped, drawn = now
    assert 0 < totals[0] < totals[1]


def test_steady_demand_moves_nothing():
    problem = map_problem(TOWN, zipf(150), 8)
    first = planned(problem)
    assert not any(downloads(first, replanned(problem, first)))


def test_each_station_keeps_to_its_allowance_and_stays_full():
    first = planned(map_problem(TOWN, zipf(150), 8))
    second = replanned(map_problem(TOWN, zipf(150)[::-1], 8), first, allowance=2)
    assert set(downloads(first, second)) == {2}
    assert set(map(len, second)) == {8}


def test_mixed_sizes_fill_each_room_around_the_pins():
    rng = np.random.default_rng(3)
    sizes, rooms = rng.lognormal(0, 1.2, 300), rng.uniform(15, 40, 40)
    sizes[299], pinned = 3, np.arange(300) == 299
    manifests = planned(map_problem(TOWN, zipf(300), rooms, sizes=sizes, pinned=pinned))
    for manifest, room in zip(manifests, rooms, strict=True):
        assert 299 in manifest
        assert 0.95 * room < math.fsum(sizes[manifest]) <= room


def test_the_taste_of_the_heavier_load_wins_on_a_shared_mast():
    tastes = [
        Taste(np.arange(2), np.array([0.6, 0.4])),
        Taste(np.arange(2, 4), np.array([0.6, 0.4])),
    ]

    def held(*loads):
        own = {"tastes": tastes, "regions": np.arange(2), "loads": np.array(loads, float)}
        return sorted(np.concatenate(planned(map_problem([[0, 0]] * 2, [0] * 4, 1, **own))))

    assert (held(1, 1), held(9, 1), held(0, 1)) == ([0, 2], [0, 1], [2, 3])


def test_a_far_outlier_holds_the_most_popular():
    manifests = planned(map_problem(np.vstack([TOWN, [2000, 0]]), zipf(150), 8))
    assert manifests[-1].tolist() == list(range(8))
