"""Numbers of bytes as people write them: 400MB, 1.5 GiB."""

import re
from fractions import Fraction

from forecache.errors import InputError

MAX_SIZE = 2**53
"""Up to here a float, and so any JSON reader, holds every whole number."""

_DECIMAL = ("B", "kB", "MB", "GB", "TB", "PB")
_BINARY = ("B", "KiB", "MiB", "GiB", "TiB", "PiB")
_UNITS = {
    unit.lower(): base**power
    for base, units in ((1000, _DECIMAL), (1024, _BINARY))
    for power, unit in enumerate(units)
}
_WRITTEN = re.compile(r"(\d{1,20}(?:\.\d{1,20})?) ?([A-Za-z]+)", re.ASCII)


def has_unit(text: str) -> bool:
    """Whether the text is meant for a size, and not for a bare number."""
    return text.strip()[-1:].isalpha() and any(map(str.isdigit, text))


def parse_size(text: str, flag: str) -> int:
    """The bytes in a size, rounded down. `flag` names it in an error.

    >>> parse_size("400MB", "--room"), parse_size("1.5 KiB", "--room")
    (400000000, 1536)
    """
    written = _WRITTEN.fullmatch(text.strip())
    # Among network operators, Mb and Gb are bits.
    if not written or written[2].lower() not in _UNITS or re.fullmatch("[A-Z]i?b", written[2]):
        raise InputError(
            f"{flag} is {text!r}: give a number and a unit, as in 400MB or 1.5GiB. "
            "The units are B, kB, MB, GB and TB, and KiB to TiB"
        )
    size = int(Fraction(written[1]) * _UNITS[written[2].lower()])
    if not 1 <= size <= MAX_SIZE:
        raise InputError(f"{flag} is {text!r}: give from 1B to 9000TB")
    return size


def format_size(size: float) -> str:
    """To three digits, in decimal units.

    >>> format_size(1_500_000), format_size(999), format_size(999_999), format_size(-12_345)
    ('1.5 MB', '999 B', '1 MB', '-12.3 kB')
    """
    for unit in _DECIMAL[:-1]:
        if abs(size) < 999.5:
            return f"{round(size) if unit == 'B' else size:.3g} {unit}"
        size /= 1000
    return f"{float(f'{size:.3g}'):g} {_DECIMAL[-1]}"
