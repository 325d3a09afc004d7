"""Numba, for the few loops that NumPy cannot express. Importing this takes about half a second."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compiled at its first call, to run without the interpreter's lock.

    The machine code is kept on disk. Where no folder is writable, each process compiles it anew.
    """
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
