"""The fleet that a log is replayed on."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

from forecache.errors import InputError
from forecache.logs.timeline import Timeline
from forecache.planning import PlacementRules
from forecache.steering import FillWindow

MAX_STATIONS = 20_000
MAX_GROUP_SIZE = 100


@dataclass(frozen=True)
class FleetSetup:
    """The tenant's `rules`, whose cache size is each station's room, and how stations are run."""

    rules: PlacementRules
    hashed_stations: int | None = None
    """Spread the clients over this many stations, whatever stations the log names."""
    group_size: int = 1
    fill_window: FillWindow | None = None
    zone: tzinfo = UTC
    """The fill window's."""

    def __post_init__(self) -> None:
        for flag, value, most in (
            ("--stations", self.hashed_stations, MAX_STATIONS),
            ("--group-size", self.group_size, MAX_GROUP_SIZE),
        ):
            if value is not None and not 1 <= value <= most:
                raise InputError(f"{flag} is {value}: give from 1 to {most:,}")

    @property
    def room(self) -> int:
        return int(self.rules.cache_size)

    def station_names(self, timeline: Timeline) -> list[str]:
        if self.hashed_stations is not None:
            if self.hashed_stations > 1 and not timeline.has_clients:
                raise InputError(
                    "--stations spreads clients over stations, but the log names no clients. "
                    "Give --station-column, or leave both out to replay one cache"
                )
            return [str(number) for number in range(1, self.hashed_stations + 1)]
        if len(timeline.stations) > MAX_STATIONS:
            raise InputError(
                f"--station-column names {len(timeline.stations):,} stations, and at most "
                f"{MAX_STATIONS:,} can be replayed. To spread clients over stations, use --stations"
            )
        return timeline.stations or ["1"]
