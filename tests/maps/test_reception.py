import numpy as np
import pytest
from scipy.spatial import KDTree

from forecache.maps.chances import chances_at
from forecache.maps.geometry import CellShapes, distances_km, points_at
from forecache.maps.reception import Reception
from forecache.radio import Network, success_curve
from tests.support.maps import map_problem, on_equator

pytestmark = pytest.mark.slow

NETWORKS = [Network(), Network(4, rate_bps=1e7, snr_db_at_1km=-5), Network(2.3, rate_bps=3e5)]


def scattered(stations, seed=0):
    """Ten to a square km."""
    return np.random.default_rng(seed).uniform(0, (stations / 10) ** 0.5, (stations, 2))


@pytest.mark.parametrize("network", NETWORKS)
def test_the_formula_agrees_with_a_simulation_with_fading(network):
    distances, draws = np.array([0.2, 0.2, 0.35, 0.5, 0.9, 1.4]), 200_000
    power = np.random.default_rng(1).exponential(size=(draws, len(distances)))
    power *= distances**-network.path_loss_exponent
    noise = 0 if network.snr_db_at_1km is None else 10 ** (-network.snr_db_at_1km / 10)
    against = power.sum(axis=1, keepdims=True) - power + noise
    simulated = (power > network.sinr_threshold * against).mean(axis=0)
    assert chances_at(distances, np.arange(6), network) == pytest.approx(simulated, abs=0.004)


@pytest.mark.parametrize(
    ("network", "error"), list(zip(NETWORKS, [0.003, 0.003, 0.015], strict=True))
)
def test_links_agree_with_the_formula_although_far_stations_are_lumped(network, error):
    points = on_equator(scattered(1500))
    reception = Reception(points, network)
    links = reception.links(slice(20), 3, 8, 0.5)
    users = reception.cells.users(slice(20), 3, 0.5).reshape(-1, 3)
    for user, stations, chances in zip(users, *links, strict=True):
        distances = np.linalg.norm(points - user, axis=1)
        exact = chances_at(distances, distances.argsort()[:8], network)
        assert chances == pytest.approx(exact, abs=error)
        assert stations[0] == distances.argmin()


def test_poisson_stations_with_independent_draws_give_theorem_1():
    rng, plane, probability = np.random.default_rng(2), scattered(3000), 0.3
    spots = rng.uniform(3, plane.max() - 3, (100_000, 2))
    areas = np.bincount(KDTree(plane).query(spots)[1], minlength=len(plane)).astype(float)
    problem = map_problem(plane, np.full(20, 0.05), 20, loads=areas)
    manifests = [np.flatnonzero(rng.random(20) < probability) for _ in plane]
    promised = success_curve(Network(), "asp")(np.array(probability))
    assert problem.success(manifests) == pytest.approx(promised, rel=0.015)


def test_users_lie_in_their_own_cell_and_fill_it_evenly():
    grid = np.array([(x, y) for x in range(5) for y in range(5)], float)
    points = on_equator(grid)
    users = CellShapes(points, 1).users(slice(None), 400, 0.3)
    nearest = np.linalg.norm(users[:, :, None] - points, axis=3).argmin(axis=2)
    assert (nearest == np.arange(25)[:, None]).mean() > 0.999
    # The mean squared distance from the centre of a unit square is 1/6.
    assert (np.linalg.norm(users[12] - points[12], axis=1) ** 2).mean() == pytest.approx(
        1 / 6, 0.02
    )


def test_an_outlier_stretches_no_cell():
    plane = scattered(40)
    reach = CellShapes(on_equator(np.vstack([plane, [900, 0]])), 1).reach_km
    assert reach[:-1] == pytest.approx(CellShapes(on_equator(plane), 1).reach_km)
    assert reach[-1] < 3


def test_cells_a_few_metres_apart_are_one_mast():
    masts = scattered(12)
    jitter = np.random.default_rng(3).uniform(0, 0.005, (72, 2))
    assert CellShapes(on_equator(np.repeat(masts, 6, axis=0) + jitter), 1).reach_km.min() > 0.1


def test_distances_are_along_the_surface_and_cross_the_date_line():
    places = points_at(np.array([0.0, 0, 90]), np.array([179.5, -179.5, 0]))
    assert distances_km(places, places[0]) == pytest.approx([0, 111.195, 10_007.557], abs=0.001)


@pytest.mark.parametrize(
    "network", [Network(100), Network(2.001), Network(rate_bps=8e9), Network(snr_db_at_1km=-900)]
)
@pytest.mark.filterwarnings("error")
def test_extreme_networks_give_a_probability(network):
    plane = np.vstack([scattered(150), np.zeros((150, 2)), [[5000, 0]]])
    assert 0 <= map_problem(plane, [1.0], 1, network).success([np.array([0])] * len(plane)) <= 1
    assert 0 <= chances_at(np.array([0, 0, 9000.0]), np.arange(3), network).min() <= 1
