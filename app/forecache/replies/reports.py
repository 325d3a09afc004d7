"""Receipts, and the slots, sources and scores that reports lead to."""

from datetime import datetime
from typing import Literal

from forecache.replies.base import Page, Reply, doc
from forecache.replies.plans import NewPlan


class Receipt(Reply):
    """What became of a report."""

    slot: int = doc(example=1988160)
    status: Literal["accepted", "duplicate", "late"]
    plan: int | None = doc("Null until a slot with requests closes.", example=12)


class ClosedSlot(NewPlan):
    """A slot that has been closed."""

    slot: int = doc(example=1988160)
    state: Literal["closed"]


class SlotItem(Reply):
    """A retained slot."""

    slot: int = doc(example=1988160)
    state: Literal["open", "closed"]
    requests: float = doc("The sum of all its reports.", example=509)
    sources: int = doc("How many reports it has.", example=1)


class SlotPage(Page):
    """Slots, newest first."""

    items: list[SlotItem]


class SourceItem(Reply):
    """When a source last reported."""

    source: str = doc(example="cell-17")
    last_slot: int = doc(example=1988160)
    last_reported_at: datetime
    silent: bool = doc(
        "It missed the last closed slot, or sent nothing for two slots and the grace."
    )


class SourcePage(Page):
    """Sources, by id."""

    items: list[SourceItem]


class ScoreItem(Reply):
    """How the forecast that was made before the slot fared."""

    slot: int = doc(example=1988160)
    predictor: str = doc(example="auto")
    squared_error: float = doc(example=0.002)
    success: float = doc(example=0.73)
    best_success: float = doc("With perfect foresight.", example=0.74)
    regret: float = doc(example=0.01)
    unseen_share: float = doc("The share of requests for contents new to it.")
    abstained_share: float = doc("The share for contents on which it abstained.")


class ScorePage(Page):
    """Scores, newest first."""

    items: list[ScoreItem]
