"""What planning on a map is given, and how well manifests solve it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Indices, Mask
from forecache.compiling import compiled
from forecache.maps.reception import Reception

_JUDGING_USERS = 32
_JUDGING_SHIFT = 0.19
_MOST_SERVERS = 256
_BLOCK = 512


class Taste(NamedTuple):
    """The contents that a region's stations choose from, and each one's share of its demand."""

    contents: Indices
    shares: Floats


@dataclass(frozen=True)
class MapProblem:
    """Stations and contents, each numbered from 0. A manifest is an array of contents."""

    reception: Reception
    loads: Floats
    """By station: the weight of the users in its cell."""
    rooms: Floats
    """By station."""
    regions: Indices
    """By station: which of `tastes` its users have."""
    tastes: Sequence[Taste]
    sizes: Floats
    """By content."""
    pinned: Mask
    """By content."""

    def weights(self) -> Floats:
        """Each station's share of the users."""
        loads = self.loads if self.loads.any() else np.ones(len(self.loads))
        return np.asarray(loads / loads.sum())

    def success(self, manifests: Sequence[Indices]) -> float:
        """The chance that a request is served by the best of the stations that hold its content.

        It is judged on other users than the planner's, and counts more of their servers.
        """
        reception, stations = self.reception, len(self.loads)
        servers = reception.servers_that_matter(1e-4) + reception.cells.most_at_one_site
        servers = int(np.clip(2 * servers, 16, _MOST_SERVERS))
        held = np.concatenate(manifests).astype(np.int32)
        starts = np.cumsum([0, *map(len, manifests)])
        by_cell = np.zeros(stations)
        for start in range(0, stations, _BLOCK):
            block = slice(start, start + _BLOCK)
            links = reception.links(block, _JUDGING_USERS, servers, _JUDGING_SHIFT)
            for region in np.unique(self.regions[block]).tolist():
                shares = np.zeros(len(self.sizes))
                shares[self.tastes[region].contents] = self.tastes[region].shares
                cells = self.regions[block] == region
                users = np.repeat(cells, _JUDGING_USERS)
                served = _served(links.stations[users], links.chances[users], held, starts, shares)
                by_cell[block][cells] = served.reshape(-1, _JUDGING_USERS).mean(axis=1)
        return min(float(self.weights() @ by_cell), 1.0)


@compiled
def _served(
    stations: NDArray[np.int32],
    chances: NDArray[np.float32],
    held: NDArray[np.int32],
    starts: Indices,
    shares: Floats,
) -> Floats:
    success, found_for = np.zeros(len(stations)), np.full(len(shares), -1, np.int32)
    for user in range(len(stations)):
        for rank in range(stations.shape[1]):
            if chances[user, rank] == 0:
                break
            station, new = stations[user, rank], 0.0
            for content in held[starts[station] : starts[station + 1]]:
                new += shares[content] * (found_for[content] != user)
                found_for[content] = user
            success[user] += chances[user, rank] * new
    return success
