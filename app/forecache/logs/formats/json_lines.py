"""JSON Lines as a table. Nested keys are joined by dots, as in `request.uri`."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from forecache.errors import InputError
from forecache.logs.demand import FileAccount
from forecache.logs.formats.access import is_access_text
from forecache.logs.formats.delimited import Row

_MOST_NOTES = 5
# Numbers stay as they were written, since they may be ids.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)


@dataclass(frozen=True)
class JsonLines:
    """A table with one JSON object a line, whose keys are its header."""

    header: list[str]
    name = "JSON Lines"
    decimal = "point"

    def rows(self, lines: Iterable[str], account: FileAccount) -> Iterator[Row]:
        """Each with a cell for every key of the header."""
        known = set(self.header)
        for number, line in enumerate(lines, 1):
            if (fields := _fields(line)) is not None:
                for key in (
                    sorted(fields.keys() - known) if len(account.notes) < _MOST_NOTES else ()
                ):
                    known.add(key)
                    account.note(
                        f"the key {key[:40]!r} is not used: it first comes on line {number}"
                    )
                yield number, line, [fields.get(key, "") for key in self.header]
            elif line.strip(" \t[]"):
                account.skip(number, "not a JSON object", line)

    def wrapped_log(self, rows: list[list[str]]) -> str | None:
        """The key that holds an access log's lines, as Docker's `log` does, if one does."""
        for key, values in zip(self.header, zip(*rows, strict=True), strict=True):
            if sum(map(is_access_text, values)) > len(rows) / 2:
                return key
        return None


def unwrapped(block: str, key: str) -> str:
    """The block with each object replaced by its text under `key`, line for line."""
    texts = ((_fields(line) or {}).get(key, line) for line in block.split("\n"))
    return "\n".join(text.rstrip().replace("\n", " ") for text in texts)


def detect_json_lines(sample: list[str]) -> JsonLines | None:
    records = [fields for line in sample if (fields := _fields(line))]
    if len(records) > sum(bool(line.strip()) for line in sample) / 10:
        return JsonLines(list({key: None for fields in records for key in fields}))
    if re.match(r'[\s\[]*\{\s*"[^"]*"\s*:', "".join(sample)):
        raise InputError("this is JSON, but not with one object a line: `jq -c '.[]'` converts it")
    return None


def _fields(line: str) -> dict[str, str] | None:
    try:
        # With the comma gone, an array of one object a line reads the same way.
        record = _DECODER.decode(line.rstrip(", "))
        return dict(_leaves(record, "")) if isinstance(record, dict) else None
    except (ValueError, RecursionError):
        return None


def _leaves(record: dict[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, list) and len(value) == 1:
            value = value[0]  # As Caddy logs a header.
        if isinstance(value, str):
            yield prefix + key, value
        elif isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
