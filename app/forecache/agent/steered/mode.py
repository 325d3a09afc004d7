"""The agent with `--room`: the cache stores its misses, and is steered."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from forecache.agent.backends import shown
from forecache.agent.jobs import Job
from forecache.agent.outbox import ReportOutbox
from forecache.agent.plans import PlanWatcher
from forecache.agent.state import AgentState
from forecache.agent.steered.cache import SteeredCache
from forecache.agent.steered.downloads import Downloads
from forecache.agent.steered.forecasts import ForecastReader, StationPlan
from forecache.replies.plans import Steering

if TYPE_CHECKING:
    from forecache.agent.runner import Agent

# Until a newcomer's line is read and something is purged, the cache may evict by its own rule.
_READ_SECONDS = 0.03


class SteeringMode:
    """Gives a steered cache the log's lines and the service's plans."""

    def __init__(self, agent: "Agent", room: int, state: AgentState, outbox: ReportOutbox) -> None:
        self._agent, self._outbox = agent, outbox
        downloads = Downloads(agent.cache, agent.fill_window, agent.fill_rate)
        self._cache = SteeredCache(
            state,
            agent.cache,
            room,
            downloads,
            outbox.hosts.commonest,
            agent.options.hosts == "merge",
        )
        self._forecasts = ForecastReader(
            agent.client, agent.tenant, agent.station, lambda: int(self.figures()["held_objects"])
        )
        outbox.steered = self._cache

    def jobs(self) -> list[Job]:
        plans = PlanWatcher(
            self._forecasts.read,
            self._use,
            lambda: self._outbox.slot_seconds,
            self._agent.poll_seconds,
            "steering goes on without a new forecast",
        )
        return [plans.step, *self._cache.jobs(self._agent.concurrency)]

    def at_log_end(self) -> float:
        self._cache.act()
        return _READ_SECONDS

    def figures(self) -> dict[str, float]:
        return self._cache.figures

    def dry_run(self) -> Iterator[str]:
        if reply := self._forecasts.read(None):
            self._use(reply)
        fetched, purged = self._cache.intentions()
        yield from (f"would purge {shown(target)}" for target in purged)
        yield from (f"would fetch {shown(target)}" for target in fetched)
        yield self._cache.summary()
        yield f"{len(fetched)} to fetch ahead and {len(purged)} to purge; nothing was changed"

    def save(self) -> None:
        self._cache.save_snapshot()

    def _use(self, reply: Steering) -> None:
        self._cache.post_plan(StationPlan.of(reply, self._agent.cache.disk_bytes))
