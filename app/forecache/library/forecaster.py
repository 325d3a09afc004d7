"""One predictor, taught slot by slot."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from forecache.errors import InputError
from forecache.library.arguments import checked, plain
from forecache.planning import DEFAULT_MAX_CONTENTS, PlacementRules, Planner
from forecache.planning.inputs import MaxContents, NetworkSettings, SlotSeconds
from forecache.predictors import DEFAULT_PREDICTOR, predictor_spec
from forecache.radio import Objective, success_curve
from forecache.validation import MAX_NUMBER, Counts, Integer, Size, StrictModel


class _ForecasterSettings(StrictModel):
    predictor: str
    slot_seconds: SlotSeconds
    max_contents: MaxContents
    cache_size: Size
    network: NetworkSettings
    objective: Objective


class _SlotCounts(StrictModel):
    slot: Annotated[Integer, Field(ge=0, le=MAX_NUMBER)]
    counts: Counts


class Forecaster:
    """Forecasts the next slot's popularity exactly as a tenant with these settings would.

    `predictor` is any name in docs/reference/predictors.md, and `parameters` are its own. The other
    keywords are a tenant's settings. `auto` finds daily and weekly cycles by `slot_seconds`. Only
    `asp-op` depends on `cache_size`, `network` and `objective`. Bad input raises `InputError`.

    >>> forecaster = Forecaster("gpm-op", window=10)
    >>> forecaster.learn({"a": 3, "b": 1})
    >>> {content: round(share, 6) for content, share in forecaster.forecast().items()}
    {'a': 0.75, 'b': 0.25}
    """

    def __init__(
        self,
        predictor: str = DEFAULT_PREDICTOR,
        *,
        slot_seconds: int = 900,
        max_contents: int = DEFAULT_MAX_CONTENTS,
        cache_size: float = 1,
        network: Mapping[str, float | None] | None = None,
        objective: Objective = "asp",
        **parameters: float | None,
    ) -> None:
        settings = checked(
            _ForecasterSettings,
            predictor=predictor,
            slot_seconds=slot_seconds,
            max_contents=max_contents,
            cache_size=cache_size,
            network={} if network is None else network,
            objective=objective,
        )
        spec = predictor_spec(predictor, {name: plain(v) for name, v in parameters.items()})
        rules = PlacementRules(
            settings.cache_size, success_curve(settings.network.build(), settings.objective)
        )
        self._key = spec.key
        self._planner = Planner([spec], rules, settings.slot_seconds, settings.max_contents)
        self._next_slot = 0

    def learn(self, counts: Mapping[str, float], slot: int | None = None) -> None:
        """Take in one slot's requests by content id. A refused call changes nothing.

        `slot` is floor(Unix seconds / slot_seconds), by default the one after the last.
        """
        given = checked(_SlotCounts, counts=counts, slot=self._next_slot if slot is None else slot)
        if given.slot < self._next_slot:
            raise InputError(
                f"slot is {given.slot}, but slot {self._next_slot - 1} has been learnt: "
                "give each slot once, oldest first"
            )
        self._planner.learn(given.slot, given.counts)
        self._next_slot = given.slot + 1

    def forecast(self) -> dict[str, float]:
        """Each content's share of the next slot's requests, most popular first and ties by id."""
        if not len(self._planner.index):
            raise InputError("there is no forecast yet: first learn a slot that has requests")
        shares = self._planner.forecast(self._key).popularity.tolist()
        pairs = zip(self._planner.index.contents.tolist(), shares, strict=True)
        return dict(sorted(pairs, key=lambda pair: (-pair[1], pair[0])))
