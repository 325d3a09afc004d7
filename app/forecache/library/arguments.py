"""From a caller's Python values to the service's checked models."""

from decimal import Decimal
from numbers import Integral, Real
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from forecache.errors import InputError
from forecache.validation import explain

Model = TypeVar("Model", bound=BaseModel)

_PLAIN = {str, int, float, bool, type(None)}


def checked(model: type[Model], /, **arguments: object) -> Model:
    """Raises InputError with the message that the service would give."""
    try:
        return model.model_validate(plain(arguments))
    except ValidationError as error:
        raise InputError(explain(error.errors())) from None


def plain(value: object) -> object:
    """As JSON would carry it: NumPy's numbers as Python's, and a mapping or a Series as a dict."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    if not hasattr(value, "items"):
        return value
    entries = {}
    for key, entry in value.items():
        if not isinstance(key, str):
            raise InputError(f"the key {key!r} is not text. Content ids and names are strings")
        if key in entries:
            raise InputError(f"the key {key!r} is given twice. Give it once")
        entries[str(key)] = plain(entry)
    return entries
