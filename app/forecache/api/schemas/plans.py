"""Stateless solving."""

import sys
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from forecache.api.schemas.common import by_content, check_numbers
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
    """A popularity, and the cache and network to solve it for."""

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
