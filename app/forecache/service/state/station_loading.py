"""Reading a tenant's stations, and what a plan gives them."""

from forecache.planning.stations.layout import FleetManifests
from forecache.service.context import Service
from forecache.service.state import station_formats
from forecache.service.state.loading import load_placements, load_stations, read_learnt
from forecache.service.state.memory_cache import id_bytes
from forecache.storage import Session
from forecache.storage.plans import PlanRow


def cached_manifests(service: Service, row: PlanRow) -> FleetManifests | None:
    manifests: FleetManifests | None = service.cache.get(_key(row))
    return manifests


def load_manifests(service: Service, session: Session, tenant: str, row: PlanRow) -> FleetManifests:
    if manifests := cached_manifests(service, row):
        return manifests
    placement = load_placements(session, tenant, row.placements)[row.predictor_key]
    size, layout = id_bytes(placement.contents), None
    stations = load_stations(service, session, tenant, row.stations)
    if row.layout:
        layout = station_formats.unpack_layout(read_learnt(session, tenant, row.layout))
        size += sum(id_bytes(each.contents) for each in layout.placements.values())
        if on_map := layout.on_map:
            size += on_map.held.nbytes + id_bytes(on_map.contents) + id_bytes(on_map.stations)
    manifests = FleetManifests(tenant, placement, row.cache_size, stations, layout)
    service.cache.put(_key(row), manifests, size)
    return manifests


def _key(row: PlanRow) -> tuple[str | None, ...]:
    return row.placements, row.predictor_key, row.layout
