"""A tenant's stations, planned slot after slot by the service's own step."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.stress import zipf
from forecache.arrays import Floats
from forecache.client.station_files import read_stations
from forecache.planning import PlacementRules, Planner
from forecache.planning.stations.laying_out import lay_out
from forecache.planning.stations.layout import FleetManifests, StationFacts, Stations
from forecache.predictors import predictor_spec
from forecache.radio import Network, success_curve

NETWORK = Network()
_LAST_SLOT = predictor_spec("decay", {"half_life": 0})


def stations_in(path: Path) -> Stations:
    return {name: StationFacts(**facts) for name, facts in read_stations(path).stations.items()}


def drifting(contents: int, drift: float) -> Iterator[Floats]:
    """Zipf 0.8 at first. Then the logarithm of every popularity takes a normal step each slot."""
    rng, popularity = np.random.default_rng(0), zipf(contents, 0.8)
    while True:
        yield popularity
        popularity = popularity * rng.lognormal(0, drift, contents)
        popularity /= popularity.sum()


class MappedTenant:
    """Its forecast is the last popularity that it was given. Content n is named `str(n)`."""

    def __init__(self, stations: Stations, room: int) -> None:
        self._stations, self._room, self._slot = stations, room, 0
        rules = PlacementRules(room, success_curve(NETWORK, "asp"))
        self._planner = Planner([_LAST_SLOT], rules, 900)
        self.manifests: FleetManifests | None = None

    def replan(self, popularity: Floats) -> FleetManifests:
        planner, stations, self._slot = self._planner, self._stations, self._slot + 1
        planner.step(self._slot, {str(n): share for n, share in enumerate(popularity.tolist())})
        layout = lay_out(planner, stations, NETWORK, "asp", self.manifests, self._slot)
        if layout.on_map is None:
            raise RuntimeError(layout.map_skipped)
        placement = planner.placements[_LAST_SLOT.key]
        self.manifests = FleetManifests("t", placement, self._room, stations, layout)
        return self.manifests
