"""Reports."""

import re
from datetime import datetime
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from forecache.ids import NAME_PATTERN, NAME_RULE, is_name
from forecache.service.ingest.reports import Report
from forecache.validation import MAX_NUMBER, Counts, Integer, StrictModel, shown

# Also with ISO 8601's shorter offsets, which strftime, Java and PostgreSQL write.
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):(\d\d)(?:\.\d+)?(Z|[+-]\d\d(?::?\d\d)?)", re.A
)


def _unix_seconds(timestamp: object) -> float:
    seconds = timestamp
    if isinstance(timestamp, str) and (match := _RFC_3339.fullmatch(timestamp.upper())):
        minute, second, offset = match.groups()
        # Slots start on whole seconds, so the fraction cannot matter. :60 is a leap second.
        second = "59" if second == "60" else second
        try:
            seconds = datetime.fromisoformat(f"{minute}:{second}{offset}").timestamp()
        except ValueError as error:
            raise ValueError(f"{shown(timestamp)} is not a time: {error}") from None
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        raise ValueError(
            f"it is {shown(timestamp)}, and must be RFC 3339 with an offset, such as "
            '"2026-09-08T12:00:00Z", or a number of Unix seconds'
        )
    if not 0 <= seconds <= MAX_NUMBER:
        raise ValueError(f"it is {shown(timestamp)}, and must be a time from 1970 on")
    return seconds


def _source_id(source: str) -> str:
    if not is_name(source):
        raise ValueError(f"it is {shown(source)}, and must be {NAME_RULE}")
    return source


Timestamp = Annotated[
    float,
    PlainValidator(_unix_seconds),
    WithJsonSchema(
        {"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number", "minimum": 0}]}
    ),
]
Source = Annotated[
    str, AfterValidator(_source_id), WithJsonSchema({"type": "string", "pattern": NAME_PATTERN})
]


class ReportRequest(StrictModel):
    """Give `slot` or `timestamp`, not both."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"slot": 1988160, "counts": {"/video/a.mp4": 412, "/video/b.mp4": 97}}]
        }
    )

    slot: Annotated[Integer, Field(ge=0, le=MAX_NUMBER)] | None = Field(
        None, description="floor(Unix seconds / slot_seconds)."
    )
    timestamp: Timestamp | None = Field(None, description="Any instant in the slot.")
    source: Source | None = Field(None, description="Leave it out to report the whole slot.")
    counts: Counts = Field(description="Requests by content id. Absent means zero.")

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.slot is None) == (self.timestamp is None):
            given = "neither is" if self.slot is None else "both are"
            raise ValueError(f"give one of slot and timestamp: {given} given")
        return self

    def report(self) -> Report:
        return Report(self.counts, self.slot, self.timestamp or 0, self.source)
