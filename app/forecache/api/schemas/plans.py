"""What is read from a plan, and stateless solving."""

import sys
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from forecache.api.schemas.common import Page, by_content, check_numbers
from forecache.planning import ContentPlacement
from forecache.radio import Objective
from forecache.service.settings import NetworkSettings
from forecache.validation import MAX_NUMBER, Size, StrictModel

SIZE_SCHEMA = {"type": "number", "exclusiveMinimum": 0, "maximum": MAX_NUMBER}


def _check_weights(weights: dict[str, Any]) -> dict[str, float]:
    return check_numbers(weights, "weight", most=sys.float_info.max)


def check_sizes(sizes: dict[str, Any]) -> dict[str, float]:
    return check_numbers(sizes, "size", above_zero=True)


_CHECK_WEIGHTS, _WEIGHTS_SCHEMA = by_content(_check_weights, {"type": "number", "minimum": 0})
_CHECK_SIZES, _SIZES_SCHEMA = by_content(check_sizes, SIZE_SCHEMA)


class SolveRequest(StrictModel):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"popularity": {"a": 5, "b": 3, "c": 2}, "cache_size": 2}]}
    )

    popularity: Annotated[dict[str, float], _CHECK_WEIGHTS, _WEIGHTS_SCHEMA] = Field(
        description="Weights by content id. They are normalised."
    )
    cache_size: Size
    network: NetworkSettings = NetworkSettings()
    objective: Objective = "asp"
    sizes: Annotated[dict[str, float], _CHECK_SIZES, _SIZES_SCHEMA] = Field(
        {}, description="1 where none is given."
    )


class FromPlan(BaseModel):
    plan: int = Field(examples=[12])
    slot: int = Field(description="The slot that the plan is for.", examples=[1988161])


class PlacementItem(BaseModel):
    content: str = Field(examples=["/video/a.mp4"])
    popularity: float = Field(examples=[0.81])
    probability: float = Field(description="q*: the share of stations to hold it.", examples=[0.88])


class Solution(Page):
    expected_success: float = Field(examples=[0.74])
    items: list[PlacementItem]

    @staticmethod
    def of(placement: ContentPlacement, part: slice = slice(None)) -> dict[str, Any]:
        shares, probabilities = placement.popularity[part], placement.probability[part]
        columns = zip(
            placement.contents[part], shares.tolist(), probabilities.tolist(), strict=True
        )
        return {
            "expected_success": placement.expected_success,
            "total": len(placement.contents),
            "items": [{"content": c, "popularity": p, "probability": q} for c, p, q in columns],
        }


class PlacementReply(Solution, FromPlan):
    cache_size: float = Field(examples=[1])


class PopularityItem(PlacementItem):
    abstained: bool = Field(description="KWIK declined, and online learning stands in.")
    rank: int = Field(description="1 for the most popular.", examples=[1])


class PopularityReply(Page, FromPlan):
    predictor: str = Field(examples=["auto"])
    items: list[PopularityItem]


class ManifestReply(FromPlan):
    contents: list[str] = Field(examples=[["/video/a.mp4"]])
    size: float = Field(description="The sum of their sizes.", examples=[1])
    add: list[str] | None = Field(None, description="Only with `since`. Null if that plan is gone.")
    remove: list[str] | None = Field(None, description="Likewise.")


class WhatIfItem(BaseModel):
    cache_size: float = Field(examples=[200])
    expected_success: float | None = Field(
        description="Null if the pins do not fit.", examples=[0.8]
    )


class WhatIfReply(Page):
    plan: int = Field(description="Whose forecast was used.", examples=[12])
    items: list[WhatIfItem]
