"""From a body's bytes to a checked model, without the traps of ordinary JSON parsing."""

import codecs
import json
from contextlib import suppress
from typing import Any, TypeVar

import msgspec
import numpy as np
from pydantic import BaseModel, ValidationError

from forecache.api.http.problems import ProblemError
from forecache.validation import explain, shown

MAX_DEPTH = 16
MAX_MARKS = 4_000_000
"""Commas and brackets outside strings. Parsed, each can take fifty times its own size."""

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_DEPTH_STEPS = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)])
_BLOCK = 1 << 20
_SCALARS = {int, float, bool, type(None)}

Model = TypeVar("Model", bound=BaseModel)


def parse(body: bytearray, model: type[Model]) -> Model:
    """Empties `body`, to free its memory for the work that follows."""
    try:
        return model.model_validate(_load(body))
    except ValidationError as error:
        raise ProblemError(422, "invalid_request", explain(error.errors())) from None
    finally:
        body.clear()


def _load(body: bytearray) -> Any:
    try:
        if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            body[:] = body.decode("utf-16").encode()
        elif body.startswith(codecs.BOM_UTF8):
            del body[: len(codecs.BOM_UTF8)]
        strings = _check_structure(body)
        with suppress(ValueError, msgspec.DecodeError):
            # The quick parser lets a repeated key replace the first, and then a string is missing.
            if _count_strings(value := msgspec.json.decode(body)) == strings:
                return value
            del value
        # The slow one says where the fault is, and lets NaN through to be refused by its field.
        return json.loads(body.decode(), object_pairs_hook=_without_repeats)
    except UnicodeError as error:
        raise ProblemError(400, "bad_json", f"The body is not UTF-8 text: {error}") from None
    except ValueError as error:
        cause = str(error).partition(";")[0] if body.strip() else "it is empty"
        raise ProblemError(400, "bad_json", f"The body is not JSON: {cause}") from None


def _check_structure(body: bytearray) -> int:
    """Refuse what would be too deep or too large once parsed. Returns the number of strings."""
    plain = body.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in body else body
    skeleton = plain.translate(None, _NOT_STRUCTURE)
    if len(skeleton) <= MAX_MARKS and skeleton.count(b"[") + skeleton.count(b"{") <= MAX_DEPTH:
        return skeleton.count(b'"') // 2
    quotes = depth = marks = 0
    for start in range(0, len(skeleton), _BLOCK):
        block = np.frombuffer(skeleton[start : start + _BLOCK], np.uint8)
        is_quote = block == ord('"')
        in_string = np.logical_xor.accumulate(is_quote) ^ bool(quotes % 2)
        steps = _DEPTH_STEPS[block[~(in_string | is_quote)]]
        if depth + np.cumsum(steps).max(initial=0) > MAX_DEPTH:
            raise ProblemError(400, "too_deep", f"The body nests more than {MAX_DEPTH} levels deep")
        quotes += int(is_quote.sum())
        depth += int(steps.sum())
        marks += len(steps)
        if marks > MAX_MARKS:
            raise ProblemError(
                413,
                "body_too_large",
                f"The body has more than {MAX_MARKS:,} commas and brackets. Send less at a time",
            )
    return quotes // 2


def _count_strings(value: Any) -> int:
    if isinstance(value, dict):
        keys, members = len(value), value.values()
        if _SCALARS.issuperset(map(type, members)):
            return keys
        return keys + sum(map(_count_strings, members))
    return sum(map(_count_strings, value)) if isinstance(value, list) else isinstance(value, str)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = {}
    for key, value in pairs:
        if key in members:
            raise ProblemError(
                422, "duplicate_key", f"The key {shown(key)} is given twice. Give it once"
            )
        members[key] = value
    return members
