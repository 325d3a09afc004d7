"""Tenants, their keys, and the list of predictors."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from forecache.api.schemas.common import Page, moment
from forecache.service.keys import TenantRole
from forecache.service.settings import TenantSettings, stored_settings
from forecache.storage.keys import KeyRow
from forecache.storage.tenants import TenantOverview
from forecache.validation import StrictModel

_ROUND_TRIP = "Ignored, so that what GET returns can be edited and sent back."


class TenantRequest(TenantSettings):
    """Only `cache_size` is required. A setting that is left out goes back to its default."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"cache_size": 1, "compare": [{"name": "ppm-ol"}]}]}
    )

    tenant: str | None = Field(None, exclude=True, description=_ROUND_TRIP)
    status: dict[str, Any] | None = Field(None, exclude=True, description=_ROUND_TRIP)


class TenantStatus(BaseModel):
    last_closed_slot: int | None = Field(examples=[1988160])
    open_slots: int = Field(description="How many there are.")
    contents: int = Field(description="How many the predictors know.", examples=[2])
    plan: int | None = Field(examples=[12])
    plan_published_at: datetime | None
    plan_age_seconds: float | None = Field(description="By the server's clock.")
    predictors: list[str] = Field(
        description="As scores name them, the deciding one first.", examples=[["auto", "ppm-ol"]]
    )


class TenantReply(TenantSettings):
    # Open, unlike a request: later releases may add fields.
    model_config = ConfigDict(extra="ignore")

    tenant: str = Field(examples=["metro"])
    status: TenantStatus

    @staticmethod
    def of(overview: TenantOverview, now: float) -> dict[str, Any]:
        row, open_slots, published_at = overview
        settings = stored_settings(row.settings)
        status = TenantStatus(
            last_closed_slot=row.closed_through,
            open_slots=open_slots,
            contents=row.contents,
            plan=row.plan,
            plan_published_at=None if published_at is None else moment(published_at),
            plan_age_seconds=None if published_at is None else round(max(now - published_at, 0), 3),
            predictors=list(settings.labels.values()),
        )
        return {"tenant": row.tenant, **settings.model_dump(), "status": status.model_dump()}


class TenantPage(Page):
    items: list[TenantReply]


class PredictorItem(BaseModel):
    name: str = Field(examples=["ppm-op"])
    summary: str
    defaults: dict[str, Any] = Field(examples=[{"order": 4, "window": 10}])
    parameters: dict[str, dict[str, Any]] = Field(description="A JSON Schema for each.")


class PredictorPage(Page):
    items: list[PredictorItem]


class KeyRequest(StrictModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"role": "report"}]})

    role: TenantRole = Field(description="Each includes those before it.")


class KeyItem(BaseModel):
    id: str = Field(examples=["5f0c1b7e9a3d2c41"])
    role: TenantRole
    created_at: datetime

    @staticmethod
    def of(row: KeyRow) -> dict[str, Any]:
        return {"id": row.id, "role": row.role, "created_at": moment(row.created_at)}


class NewKey(KeyItem):
    key: str = Field(description="Shown this once.")


class KeyPage(Page):
    items: list[KeyItem]
