"""Reading published plans: the placement, and each station's manifest."""

from itertools import filterfalse
from typing import NamedTuple

from forecache.planning import ContentPlacement, ManifestSampler
from forecache.replies.encoding import TaggedBody, for_encoding, tagged
from forecache.replies.plans import Manifest, Placement, PlacementItem, Solution
from forecache.service.context import Service, tenant_row
from forecache.service.errors import GoneError, NotFoundError
from forecache.service.queries import history
from forecache.service.state import loading
from forecache.service.state.memory_cache import id_bytes
from forecache.storage import DamagedError, Session, plans, tenants
from forecache.storage.plans import KEPT_PLANS, PlanRow
from forecache.validation import whole_if_possible


class Plan(NamedTuple):
    """A published plan, ready to be read."""

    row: PlanRow
    sampler: ManifestSampler

    def manifest(self, tenant: str, station: str) -> tuple[list[str], float]:
        return self.sampler.manifest(tenant, station, self.row.cache_size)


def find(session: Session, tenant: str, plan: int | None) -> PlanRow:
    """That plan, or for None the current one."""
    if row := plans.get(session, tenant, plan):
        return row
    state = tenant_row(session, tenant)
    if plan is None or not state.last_plan:
        waiting = filter(None, map(history.waiting_for, tenants.overviews(session, tenant)))
        none = (
            f"Tenant {tenant!r} has no plan yet. One is published when a slot with requests closes"
        )
        raise NotFoundError("no_plan_yet", ". ".join([none, *waiting]))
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


def marks(service: Service, names: list[str]) -> dict[str, object]:
    """For each tenant that exists, a value that changes whenever a read from its plan may."""
    with service.database.read() as session:
        found = tenants.progress(session, names)
    # Until there is a plan, a change to the catalog publishes none, yet stations must hear of it.
    return {name: plan or ("revision", revision) for name, (plan, revision) in found.items()}


def load(service: Service, tenant: str, plan: int | None) -> Plan:
    with service.database.read() as session:
        row = find(session, tenant, plan)
    sampler: ManifestSampler | None = service.cache.get((row.placements, row.predictor_key))
    if sampler is None:
        # Found again in a snapshot, so that a plan dropped meanwhile is gone, not damaged.
        with service.database.snapshot() as session:
            row = find(session, tenant, row.plan)
            loaded = loading.load_placements(session, tenant, row.placements)[row.predictor_key]
        sampler = ManifestSampler(loaded)
        service.cache.put((row.placements, row.predictor_key), sampler, id_bytes(loaded.contents))
    return Plan(row, sampler)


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


def manifest(tenant: str, station: str, now: Plan, before: Plan | None) -> Manifest:
    """The station's manifest and, given an earlier plan, how it differs from that plan's."""
    contents, size = now.manifest(tenant, station)
    add = remove = None
    if before:
        had, _ = before.manifest(tenant, station)
        add, remove = _missing_from(had, contents), _missing_from(contents, had)
    return Manifest(now.row.plan, now.row.slot, contents, whole_if_possible(size), add, remove)


def _missing_from(others: list[str], contents: list[str]) -> list[str]:
    return list(filterfalse(set(others).__contains__, contents))


def solution(placement: ContentPlacement, part: slice = slice(None)) -> Solution:
    columns = (placement.popularity[part].tolist(), placement.probability[part].tolist())
    items = list(map(for_encoding(PlacementItem), placement.contents[part], *columns))
    return Solution(placement.expected_success, len(placement.contents), items)


def placement_page(
    service: Service, tenant: str, plan: int | None, limit: int, offset: int
) -> TaggedBody:
    """Each tenant keeps its last page, since many readers ask for the same one."""
    row, sampler = load(service, tenant, plan)
    page: TaggedBody | None = service.cache.get(("page", tenant), (row, limit, offset))
    if page is None:
        part = vars(solution(sampler.placement, slice(offset, offset + limit)))
        page = tagged(Placement(row.plan, row.slot, whole_if_possible(row.cache_size), **part))
        service.cache.put(("page", tenant), page, len(page.body), (row, limit, offset))
    return page
