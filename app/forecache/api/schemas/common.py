"""Parameters and fields that many routes share."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Path, Query
from pydantic import PlainValidator, WithJsonSchema

from forecache.ids import (
    MAX_CONTENT_BYTES,
    NAME_PATTERN,
    NAME_RULE,
    content_id_fault,
    first_bad_content_id,
)
from forecache.validation import MAX_NUMBER, shown

DEFAULT_LIMIT = 1000


def id_in_path(example: str) -> Any:
    """Documented here, and enforced by `GuardedRoute`."""
    examples = {example: {"value": example}}
    extra: dict[str, Any] = {"pattern": NAME_PATTERN}
    return Path(description=NAME_RULE, openapi_examples=examples, json_schema_extra=extra)  # type: ignore[arg-type]


Tenant = Annotated[str, id_in_path("metro")]
Station = Annotated[str, id_in_path("cell-17")]
Slot = Annotated[int, Path(ge=0, le=MAX_NUMBER)]
Limit = Annotated[int, Query(ge=0, le=100_000, description="The most items to return.")]
Offset = Annotated[int, Query(ge=0, le=MAX_NUMBER, description="How many items to skip.")]
PlanNumber = Annotated[
    int | None, Query(ge=0, le=MAX_NUMBER, description="Read this plan, not the newest.")
]


def by_content(
    check: Callable[[dict[str, Any]], object], values: dict[str, Any]
) -> tuple[Any, Any]:
    """Annotations for an object keyed by content id, whose values `check` checks.

    Pydantic would build an error for each of a million bad entries; this stops at the first.
    """

    def validate(entries: object) -> object:
        if not isinstance(entries, dict):
            raise ValueError(f"it is {shown(entries)}, and must be an object keyed by content id")
        if (content := first_bad_content_id(entries)) is not None:
            raise ValueError(
                f"content id {shown(content)} {content_id_fault(content)}. An id is 1 to "
                f"{MAX_CONTENT_BYTES:,} bytes of UTF-8 without control characters"
            )
        return check(entries)

    names = {"minLength": 1, "maxLength": MAX_CONTENT_BYTES}
    schema = {"type": "object", "propertyNames": names, "additionalProperties": values}
    return PlainValidator(validate), WithJsonSchema(schema)


def check_numbers(
    entries: dict[str, Any], what: str, *, above_zero: bool = False, most: float = MAX_NUMBER
) -> dict[str, float]:
    """Returns the entries that are above zero, since absent means zero."""
    values = entries.values()
    if {int, float}.issuperset(map(type, values)) and max(values, default=0) <= most:
        least = min(values, default=1)
        # NaN slips past comparisons, but not past a sum.
        if (least > 0 or (least == 0 and not above_zero)) and sum(values, 0.0) >= 0:
            return entries if least else {key: value for key, value in entries.items() if value}
    content, value = next(
        (content, value)
        for content, value in entries.items()
        if type(value) not in {int, float} or not 0 <= value <= most or (above_zero and not value)
    )
    lowest = "above 0" if above_zero else "from 0"
    highest = ", up to 2^53" if most == MAX_NUMBER else ""
    raise ValueError(
        f"the {what} of {shown(content)} is {shown(value)}: "
        f"it must be a finite number {lowest}{highest}"
    )
