"""How stations, regions and layouts lie in blobs. What a release wrote must stay readable."""

from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from forecache.arrays import NamedArrays
from forecache.planning.content_index import id_array
from forecache.planning.regions import Regions
from forecache.planning.shortlists import RegionForecast
from forecache.planning.stations.layout import (
    MapManifests,
    Profile,
    StationFacts,
    StationLayout,
    Stations,
)
from forecache.radio import Network
from forecache.service.state.formats import (
    pack_by_region,
    pack_placements,
    unpack_by_region,
    unpack_placements,
)
from forecache.storage.codec import pack_texts, unpack_texts


class _LayoutFacts(msgspec.Struct):
    network: Network
    profiles: list[Profile]
    own_weights: dict[str, float]
    map_skipped: str | None


def pack_stations(stations: Stations) -> NamedArrays:
    return {"stations": np.frombuffer(msgspec.json.encode(stations), np.uint8)}


def unpack_stations(arrays: NamedArrays) -> Stations:
    return msgspec.json.decode(arrays["stations"].data, type=dict[str, StationFacts])


def pack_region_forecasts(regions: Regions, names: Iterable[str]) -> NamedArrays:
    """They lie beside the fleet's forecast, by position in the same index."""
    forecasts = {name: regions.forecast(name) for name in names}
    if not forecasts:
        return {}
    weights, positions, shares = zip(*forecasts.values(), strict=True)
    return pack_by_region(forecasts, positions, shares) | {"regions/weights": np.array(weights)}


def unpack_region_forecasts(arrays: NamedArrays) -> Mapping[str, RegionForecast]:
    return {
        name: RegionForecast(float(arrays["regions/weights"][number]), positions, shares)
        for number, (name, positions, shares) in enumerate(unpack_by_region(arrays))
    }


def pack_layout(layout: StationLayout) -> NamedArrays:
    facts = _LayoutFacts(
        layout.network, list(layout.placements), dict(layout.own_weights), layout.map_skipped
    )
    arrays = pack_placements({str(n): each for n, each in enumerate(layout.placements.values())})
    arrays["facts"] = np.frombuffer(msgspec.json.encode(facts), np.uint8)
    if on_map := layout.on_map:
        arrays |= {
            "map/stations": pack_texts(on_map.stations),
            "map/contents": pack_texts(on_map.contents.tolist()),
            "map/sizes": on_map.sizes,
            "map/starts": on_map.starts,
            "map/held": on_map.held,
            "map/success": np.array(on_map.success),
        }
    return arrays


def unpack_layout(arrays: NamedArrays) -> StationLayout:
    facts, on_map = msgspec.json.decode(arrays["facts"].data, type=_LayoutFacts), None
    if "map/stations" in arrays:
        on_map = MapManifests(
            unpack_texts(arrays["map/stations"]),
            id_array(unpack_texts(arrays["map/contents"])),
            arrays["map/sizes"],
            arrays["map/starts"],
            arrays["map/held"],
            float(arrays["map/success"]),
        )
    placements = dict(zip(facts.profiles, unpack_placements(arrays).values(), strict=True))
    return StationLayout(facts.network, placements, facts.own_weights, on_map, facts.map_skipped)
