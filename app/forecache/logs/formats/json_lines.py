"""JSON Lines as a table. Nested keys are joined by dots, as in `request.uri`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from forecache.errors import InputError
from forecache.logs.demand import FileAccount
from forecache.logs.formats.delimited import Row
from forecache.logs.syntax.json_objects import json_fields

_MOST_NOTES = 5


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
            if (fields := json_fields(line)) is not None:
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


def detect_json_lines(sample: list[str]) -> JsonLines | None:
    records = [fields for line in sample if (fields := json_fields(line))]
    if len(records) > sum(bool(line.strip()) for line in sample) / 10:
        return JsonLines(list({key: None for fields in records for key in fields}))
    if re.match(r'[\s\[]*\{\s*"[^"]*"\s*:', "".join(sample)):
        raise InputError("this is JSON, but not with one object a line: `jq -c '.[]'` converts it")
    return None
