"""Places on the Earth, as points in space in km, so that no meridian or pole is special."""

import numpy as np
from scipy.spatial import KDTree

from forecache.arrays import Floats

EARTH_RADIUS_KM = 6371.0088

# A cell reaches no further than its station's fourth nearest neighbour, which bounds the cells at
# the network's edge. Cells within 25 m are one mast, and say nothing of the spacing.
_SPACING_NEIGHBOURS = 4
_MAST_KM = 0.025
_OUTLIER_FACTOR = 3
_BORDERING = 16
_DIRECTIONS = 64
_GOLDEN = (5**0.5 - 1) / 2
_BLOCK = 2048


def points_at(latitudes: Floats, longitudes: Floats) -> Floats:
    """Shape (places, 3), from degrees."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    axes = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    return np.asarray(EARTH_RADIUS_KM * np.stack(axes, axis=-1))


def distances_km(points: Floats, origin: Floats) -> Floats:
    """Along the surface, from one point to each of many."""
    half_chords = np.linalg.norm(points - origin, axis=-1) / (2 * EARTH_RADIUS_KM)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(half_chords, 1)))


class CellShapes:
    """The ground that is nearest to each station. Stations at one position have the same cell.

    `lone_reach_km` is the radius of the cell if there is only one mast.
    """

    def __init__(self, points: Floats, lone_reach_km: float) -> None:
        self.points = points
        sites, self._site, counts = np.unique(
            points, axis=0, return_inverse=True, return_counts=True
        )
        self.most_at_one_site = int(counts.max())
        by_site = np.argsort(self._site, kind="stable")
        self._turn = np.empty(len(points))
        self._turn[by_site] = np.arange(len(points)) - np.repeat(counts.cumsum() - counts, counts)
        self._axes = _ground_axes(sites)
        reach = _reach(sites, lone_reach_km)
        self.reach_km: Floats = reach[self._site]
        self._edges = _edges(sites, self._axes, reach)

    def users(self, stations: slice, count: int, shift: float) -> Floats:
        """Points spread evenly over these stations' cells, shape (stations, count, 3).

        They form a lattice in angle and area, which `shift`, from 0 to 1, moves.
        """
        sites = self._site[stations]
        edges = self._edges[sites]
        areas = np.cumsum(edges**2, axis=1)
        offsets = ((shift + _GOLDEN * self._turn[stations]) % 1)[:, None]
        around = (np.arange(count) + offsets) / count * areas[:, -1:]
        sectors = (areas[:, None, :-1] <= around[:, :, None]).sum(axis=2)
        outward = (np.arange(count) * _GOLDEN + offsets + sites[:, None] * 2**0.5) % 1
        radii = np.take_along_axis(edges, sectors, axis=1) * np.sqrt(outward)
        on_ground = radii[..., None] * _compass()[sectors]
        return np.asarray(self.points[stations, None] + on_ground @ self._axes[sites])


def _compass() -> Floats:
    angles = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _ground_axes(sites: Floats) -> Floats:
    """East and north at each site, shape (sites, 2, 3)."""
    longitudes = np.arctan2(sites[:, 1], sites[:, 0])
    east = np.stack([-np.sin(longitudes), np.cos(longitudes), np.zeros(len(sites))], axis=1)
    return np.stack([east, np.cross(sites / EARTH_RADIUS_KM, east)], axis=1)


def _reach(sites: Floats, lone_reach_km: float) -> Floats:
    """How far from each site its users can be. A far-off outlier reaches like its neighbours."""
    mast = np.arange(len(sites))
    tree = KDTree(sites)
    for site in np.flatnonzero(np.asarray(tree.query(sites, 2)[0])[:, 1] <= _MAST_KM).tolist():
        if mast[site] == site:
            mast[tree.query_ball_point(sites[site], _MAST_KM)] = site
    leaders, mast = np.unique(mast, return_inverse=True)
    if len(leaders) == 1:
        return np.full(len(sites), lone_reach_km)
    # Among few masts, the furthest neighbour may be the outlier.
    count = min(_SPACING_NEIGHBOURS, max(len(leaders) // 2, 1))
    distances, neighbours = KDTree(sites[leaders]).query(sites[leaders], count + 1)
    spacing = np.asarray(distances)[:, -1]
    usual = np.median(spacing[np.asarray(neighbours)[:, 1:]], axis=1)
    return np.asarray(np.minimum(spacing, _OUTLIER_FACTOR * usual)[mast])


def _edges(sites: Floats, axes: Floats, reach: Floats) -> Floats:
    """The distance from each site to its cell's edge, shape (sites, directions)."""
    edges = np.repeat(reach[:, None], _DIRECTIONS, axis=1)
    if len(sites) == 1:
        return edges
    nearest = np.asarray(KDTree(sites).query(sites, min(_BORDERING + 1, len(sites)))[1])[:, 1:]
    for start in range(0, len(sites), _BLOCK):
        block = slice(start, start + _BLOCK)
        offsets = sites[nearest[block]] - sites[block, None]
        towards = offsets @ axes[block].transpose(0, 2, 1) @ _compass().T
        # The line midway to a neighbour at offset d lies |d|² / 2(d·u) away in direction u.
        closeness = (2 * towards / (offsets**2).sum(axis=2, keepdims=True)).max(axis=1)
        edges[block] = 1 / np.maximum(closeness, 1 / edges[block])
    return edges
