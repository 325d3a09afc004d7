"""Reading what a tenant has stored, from this process's memory where that is current."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from forecache.arrays import NamedArrays
from forecache.planning import (
    Catalog,
    ContentIndex,
    ContentPlacement,
    LearntSizes,
    PlacementRules,
    Planner,
    bytes_per_content,
)
from forecache.planning.stations.layout import Stations
from forecache.predictors import PredictorSpec
from forecache.service.context import Service, tenant_row
from forecache.service.settings import TenantSettings, stored_settings
from forecache.service.state import formats, station_formats
from forecache.service.state.formats import BlobRefs
from forecache.service.state.memory_cache import id_bytes
from forecache.storage import DamagedError, Session, allowance, blobs
from forecache.storage.tenants import TenantRow

NO_CATALOG = Catalog()
_BYTES_PER_STATION = 400
_BYTES_PER_PROFILE = 1 << 20
_NUMBA_BYTES = 128 << 20


class _CachedPlanner(NamedTuple):
    planner: Planner
    blobs: BlobRefs
    slot_seconds: int


class StoredTenant:
    """A tenant as it was at one moment, from which a change starts. Read it under `tenant_lock`."""

    def __init__(self, service: Service, name: str) -> None:
        self.service, self.name = service, name
        with service.database.read() as session:
            self.row = tenant_row(session, name)
        self.settings = stored_settings(self.row.settings)
        self.blobs = BlobRefs.parse(self.row.memory)

    def catalog(self) -> Catalog:
        with self.service.database.read() as session:
            return load_catalog(self.service, session, self.row)

    def stations(self) -> Stations:
        if self.blobs.stations is None:
            return {}
        with self.service.database.read() as session:
            return load_stations(self.service, session, self.name, self.blobs.stations)

    def regions(self) -> Mapping[str, str]:
        """The region of each source that has one."""
        return {station: each.region for station, each in self.stations().items() if each.region}

    def sizes(self) -> LearntSizes:
        """Without the cost of loading the predictors."""
        with self.service.database.read() as session:
            planner = self._untrained(session, (), self.settings.rules(NO_CATALOG))
            for name in self.blobs.deltas:
                planner.replay(formats.unpack_delta(read_learnt(session, self.name, name)))
        return planner.sizes

    def take_planner(self, catalog: Catalog | None = None) -> Planner:
        """It leaves the cache, so that a change which fails halfway leaves nothing behind."""
        tenant, settings, refs = self.name, self.settings, self.blobs
        charge_for_contents(settings, self.row.contents)
        rules = settings.rules(catalog or self.catalog())
        held: _CachedPlanner | None = self.service.cache.take(("planner", tenant))
        with self.service.database.read() as session:
            if held is None or not self._follows_from(held):
                held = None  # Free the old one before loading the new.
                planner = self._untrained(session, settings.specs.values(), rules)
                if refs.state:
                    planner.restore(read_learnt(session, tenant, refs.state))
                held = _CachedPlanner(planner, BlobRefs(), settings.slot_seconds)
            planner = held.planner
            planner.max_contents = settings.max_contents
            if planner.placer.rules != rules:
                planner.set_rules(rules)
            for name in refs.deltas[len(held.blobs.deltas) :]:
                planner.replay(formats.unpack_delta(read_learnt(session, tenant, name)))
            if held.blobs.placements != refs.placements:
                planner.placements = load_placements(session, tenant, refs.placements)
        return planner

    def _untrained(
        self, session: Session, specs: Iterable[PredictorSpec], rules: PlacementRules
    ) -> Planner:
        """With the checkpoint's contents and sizes."""
        index, sizes = load_index(session, self.name, filter(None, [self.blobs.index])), None
        if self.blobs.sizes:
            arrays = read_learnt(session, self.name, self.blobs.sizes)
            sizes = LearntSizes(index, *formats.unpack_sizes(arrays))
        return Planner(specs, rules, self.settings.slot_seconds, index=index, sizes=sizes)

    def _follows_from(self, held: _CachedPlanner) -> bool:
        """Whether more deltas would bring it up to date. Blobs' names are never reused."""
        return (
            held.blobs.state == self.blobs.state
            and held.blobs.deltas == self.blobs.deltas[: len(held.blobs.deltas)]
            and held.planner.specs.keys() == self.settings.specs.keys()
            and held.slot_seconds == self.settings.slot_seconds
        )


def charge_for_contents(settings: TenantSettings, contents: int) -> None:
    """Called before a planner with so many contents is stepped."""
    state = sum(bytes_per_content(spec, settings.slot_seconds) for spec in settings.specs.values())
    allowance.charge(contents * (2 * state + 200))


def charge_for_stations(settings: TenantSettings, stations: Stations) -> None:
    """Called before planning for them, which keeps maps and many regions off a serving process."""
    profiles = {(each.region, each.cache_size) for each in stations.values()}
    on_map = settings.objective == "asp" and any(e.latitude is not None for e in stations.values())
    allowance.charge(len(profiles) * _BYTES_PER_PROFILE + on_map * _NUMBA_BYTES)


def cache_planner(
    service: Service, tenant: str, settings: TenantSettings, refs: BlobRefs, planner: Planner
) -> None:
    size = sum(a.nbytes for a in planner.state().values()) + id_bytes(planner.index)
    size += sum(8 * len(planner.index) + id_bytes(p.contents) for p in planner.placements.values())
    size += 16 * len(planner.sizes.sizes) + id_bytes(planner.sizes.others.index)
    held = _CachedPlanner(planner, refs, settings.slot_seconds)
    service.cache.put(("planner", tenant), held, size)


def read_learnt(session: Session, tenant: str, name: str) -> NamedArrays:
    """A blob that a rebuild would replace."""
    try:
        return blobs.read(session, tenant, name)
    except DamagedError as error:
        raise DamagedError(f"{error}. Repair it with POST /v1/tenants/{tenant}/rebuild") from error


def load_index(session: Session, tenant: str, names: Iterable[str]) -> ContentIndex:
    """The contents that these blobs leave: a checkpoint's index, deltas, or both."""
    index = ContentIndex()
    for name in names:
        added, dropped = formats.unpack_index_change(read_learnt(session, tenant, name))
        index.extend(added)
        index.drop(dropped)
    return index


def load_placements(session: Session, tenant: str, name: str | None) -> dict[str, ContentPlacement]:
    return formats.unpack_placements(read_learnt(session, tenant, name)) if name else {}


def load_stations(service: Service, session: Session, tenant: str, name: str | None) -> Stations:
    if name is None:
        return {}
    stations: Stations | None = service.cache.get(name)
    if stations is None:
        try:
            stations = station_formats.unpack_stations(blobs.read(session, tenant, name))
        except DamagedError as error:
            remedy = f"Send the stations again with PUT /v1/tenants/{tenant}/stations"
            raise DamagedError(f"{error}. {remedy}") from error
        service.cache.put(name, stations, len(stations) * _BYTES_PER_STATION)
    return stations


def load_catalog(service: Service, session: Session, row: TenantRow) -> Catalog:
    tenant, name = row.tenant, BlobRefs.parse(row.memory).catalog
    catalog: Catalog | None = service.cache.get(("catalog", tenant), name) if name else NO_CATALOG
    if catalog is None:
        try:
            catalog = formats.unpack_catalog(blobs.read(session, tenant, str(name)))
        except DamagedError as error:
            remedy = f"Clear it with DELETE /v1/tenants/{tenant}/catalog, and send it again"
            raise DamagedError(f"{error}. {remedy}") from error
        size = sum(id_bytes(list(ids)) for ids in (catalog.sizes, catalog.pinned, catalog.blocked))
        service.cache.put(("catalog", tenant), catalog, size, name)
    return catalog
