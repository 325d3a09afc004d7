"""Tenants, their catalogs and keys, and the list of predictors."""

from dataclasses import field
from datetime import datetime
from typing import Any, Literal

from forecache.replies.base import Page, Reply, doc

TenantRole = Literal["read", "report", "manage"]


class TenantStatus(Reply):
    """How far a tenant has got."""

    last_closed_slot: int | None = doc(example=1988160)
    contents: int = doc("How many the predictors know.", example=2)
    plan: int | None = doc(example=12)


class FullTenantStatus(TenantStatus):
    """How far a tenant has got, and how fresh its plan is."""

    open_slots: int = doc("How many there are.")
    plan_published_at: datetime | None
    plan_age_seconds: float | None = doc("By the server's clock.")
    predictors: list[str] = doc(
        "As scores name them, the deciding one first.", example=["auto", "ppm-ol"]
    )
    unsized_contents: int = doc("How many are not placed for want of a size.", example=0)
    waiting_for: str | None = doc("What keeps the oldest open slot from closing.")


class Tenant(Reply):
    """The client's view: `settings` holds every setting, as `Client.put_tenant` takes them."""

    tenant: str
    cache_size: float
    slot_seconds: int
    status: TenantStatus
    settings: dict[str, Any]
    etag: str | None = field(default=None, compare=False, repr=False)


class CatalogItem(Reply):
    """A content's size, pin and block."""

    content: str = doc(example="/alert.html")
    size: float = doc("If none was set: 1, or 0 where `unit` is `bytes`.", example=0.1)
    pinned: bool
    blocked: bool = doc(example=False)


class CatalogPage(Page):
    """Catalog entries, by id."""

    items: list[CatalogItem]


class PredictorItem(Reply):
    """A predictor that a tenant may choose."""

    name: str = doc(example="ppm-op")
    summary: str
    defaults: dict[str, Any] = doc(example={"order": 4, "window": 10})
    parameters: dict[str, dict[str, Any]] = doc("A JSON Schema for each.")


class PredictorPage(Page):
    """Predictors."""

    items: list[PredictorItem]


class KeyItem(Reply):
    """What is kept of an access key."""

    id: str = doc(example="5f0c1b7e9a3d2c41")
    role: TenantRole
    created_at: datetime


class NewKey(KeyItem):
    """An access key that has just been made."""

    key: str = doc("Shown this once.")


class KeyPage(Page):
    """Keys, oldest first."""

    items: list[KeyItem]
