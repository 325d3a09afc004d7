"""Compiling the loops that run once for each request."""

import zlib
from pathlib import Path
from typing import Any

from forecache import compiling
from forecache.compiling import Function

# Numba keeps compiled code until the function's own file changes, and overlooks the files of the
# functions that it calls. With this in each name, a change to any file here compiles all anew.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def compiled(function: Function) -> Function:
    """For functions that create no arrays. They count no references, which halves their time."""
    return _compile(function, _nrt=False)


def compiled_part(function: Function) -> Function:
    """As `compiled`, for what only compiled code calls. Python's way in is slow to compile."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def compiled_with_lists(function: Function) -> Function:
    return _compile(function)


def _compile(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"-{_SOURCES:08x}"
    return compiling.compiled(function, **options)
