"""The array types of every signature."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Variable(NamedTuple):
    """An array with the dimensions, unit and description that a file stores beside it."""

    dims: tuple[str, ...]
    values: Floats
    time_power: int
    """Its unit is that of time to this power: −1 for a rate."""
    long_name: str
