"""Reading published plans: the placement, and each station's manifest."""

import math
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from forecache.placement import content_keys, pareto_manifest, station_draws
from forecache.planning import ContentPlacement
from forecache.planning.content_index import id_array
from forecache.service.context import Service, tenant_row
from forecache.service.errors import GoneError, NotFoundError
from forecache.service.state import loading
from forecache.service.state.memory_cache import id_bytes
from forecache.storage import DamagedError, Session, plans
from forecache.storage.plans import KEPT_PLANS, PlanRow


class ManifestSampler:
    """A plan's placement, with what every station's manifest needs worked out once."""

    def __init__(self, placement: ContentPlacement) -> None:
        self.placement = placement
        self._contents = id_array(placement.contents)
        self._sizes = placement.sizes if np.any(placement.sizes != 1) else None
        self._pinned = placement.pinned if placement.pinned.any() else None
        self._keys = content_keys(placement.contents)

    def manifest(self, tenant: str, station: str, cache_size: float) -> tuple[list[str], float]:
        """The station's contents, and their size."""
        draws = station_draws(self._keys, tenant, station)
        held = pareto_manifest(
            self.placement.probability, draws, cache_size, sizes=self._sizes, pinned=self._pinned
        )
        size = len(held) if self._sizes is None else math.fsum(self._sizes[held].tolist())
        return self._contents[held].tolist(), size


class Plan(NamedTuple):
    row: PlanRow
    published: ManifestSampler

    def manifest(self, tenant: str, station: str) -> tuple[list[str], float]:
        return self.published.manifest(tenant, station, self.row.cache_size)


def find(session: Session, tenant: str, plan: int | None) -> PlanRow:
    """That plan, or for None the current one."""
    if row := plans.get(session, tenant, plan):
        return row
    state = tenant_row(session, tenant)
    if plan is None or not state.last_plan:
        raise NotFoundError(
            "no_plan_yet",
            f"Tenant {tenant!r} has no plan yet. One is published when a slot with requests closes",
        )
    if not 1 <= plan <= state.last_plan - KEPT_PLANS:
        raise NotFoundError(
            "plan_not_found",
            f"plan {plan} has not been published: the newest is {state.last_plan}",
        )
    raise GoneError(
        "plan_gone",
        f"plan {plan} is gone: the newest {KEPT_PLANS} are kept, up to {state.last_plan}. "
        "Read again without `plan`",
    )


def load(service: Service, tenant: str, plan: int | None) -> Plan:
    with service.database.read() as session:
        row = find(session, tenant, plan)
    published: ManifestSampler | None = service.cache.get((row.placements, row.predictor_key))
    if published is None:
        # Found again in a snapshot, so that a plan dropped meanwhile is gone, not damaged.
        with service.database.snapshot() as session:
            row = find(session, tenant, row.plan)
            loaded = loading.load_placements(session, tenant, row.placements)[row.predictor_key]
        published = ManifestSampler(loaded)
        service.cache.put((row.placements, row.predictor_key), published, id_bytes(loaded.contents))
    return Plan(row, published)


def load_pair(
    service: Service, tenant: str, plan: int | None, since: int | None
) -> tuple[Plan, Plan | None]:
    """A plan, and the one to compare it with if that can be had."""
    now = load(service, tenant, plan)
    if since is None:
        return now, None
    try:
        return now, load(service, tenant, since)
    except (GoneError, NotFoundError, DamagedError):  # A rebuild does not repair old plans.
        return now, None


def missing_from(others: list[str], contents: list[str]) -> list[str]:
    return list(filterfalse(set(others).__contains__, contents))
