"""The arrays that the maths passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
NamedArrays = dict[str, NDArray[Any]]


def spread(positions: Indices, values: Floats, length: int) -> Floats:
    """The values at their positions, and 0 at all others."""
    dense = np.zeros(length)
    dense[positions] = values
    return dense
