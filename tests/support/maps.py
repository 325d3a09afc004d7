"""Problems on a map, and a judge of manifests that shares no code with the planner."""

import csv

import numpy as np
from scipy.spatial import KDTree

from forecache.maps.geometry import points_at
from forecache.maps.problem import MapProblem, Taste
from forecache.maps.reception import Reception
from forecache.placement import content_keys, optimal_placement, pareto_manifest, station_draws
from forecache.radio import Network, success_curve

KM_PER_DEGREE = 111.195


def zipf(contents, exponent=0.8):
    weights = np.arange(1.0, contents + 1) ** -exponent
    return weights / weights.sum()


def read_sites(path):
    """Positions in km on a plane, shape (stations, 2)."""
    with path.open() as file:
        degrees = np.array(
            [(row["longitude"], row["latitude"]) for row in csv.DictReader(file)], float
        )
    centre = degrees.mean(axis=0)
    return (degrees - centre) * [np.cos(np.radians(centre[1])), 1] * KM_PER_DEGREE


def on_equator(plane):
    plane = np.asarray(plane, float) / KM_PER_DEGREE
    return points_at(plane[:, 1], plane[:, 0])


def map_problem(plane, popularity, room, network=Network(), **changes):  # noqa: B008
    stations, contents = len(plane), len(popularity)
    fields = {
        "loads": np.ones(stations),
        "rooms": np.broadcast_to(np.asarray(room, float), stations),
        "regions": np.zeros(stations, np.intp),
        "tastes": [Taste(np.arange(contents), np.asarray(popularity, float))],
        "sizes": np.ones(contents),
        "pinned": np.zeros(contents, bool),
    }
    return MapProblem(Reception(on_equator(plane), network), **fields | changes)


def drawn_manifests(popularity, room, stations, network=Network(), tenant="t"):  # noqa: B008
    """As a tenant without stations gets them."""
    probability = optimal_placement(popularity, room, success_curve(network, "asp"))
    keys = content_keys([str(content) for content in range(len(popularity))])
    draws = (station_draws(keys, tenant, str(station)) for station in range(stations))
    return [pareto_manifest(probability, each, room) for each in draws]


def random_users(plane, per_cell, rng):
    """Uniform over the stations' bounding box, and then as many from each cell."""
    sites, site_of = np.unique(plane, axis=0, return_inverse=True)
    spots = rng.uniform(plane.min(axis=0), plane.max(axis=0), (40 * per_cell * len(sites), 2))
    nearest = KDTree(sites).query(spots)[1]
    cells = np.split(spots[nearest.argsort()], np.bincount(nearest, minlength=len(sites)).cumsum())
    return np.concatenate(
        [rng.choice(cells[site], per_cell) for site in site_of if len(cells[site])]
    )


def exact_chances(plane, users, network):
    """P for every user and station, shape (users, stations)."""
    noise = 0 if network.snr_db_at_1km is None else 10 ** (-network.snr_db_at_1km / 10)
    threshold, chances = network.sinr_threshold, []
    for user in users:
        loss = np.linalg.norm(plane - user, axis=1) ** network.path_loss_exponent
        interference = np.log1p(threshold * loss[:, None] / loss).sum(axis=1) - np.log1p(threshold)
        chances.append(np.exp(-threshold * noise * loss - interference))
    return np.array(chances)


def judged_success(chances, manifests, popularity):
    best = np.zeros((len(popularity), len(chances)))
    for station, manifest in enumerate(manifests):
        best[manifest] = np.maximum(best[manifest], chances[:, station])
    return float(popularity @ best.mean(axis=1))
