"""The array types of every signature."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Variable(NamedTuple):
    """An array that says what it is, so that a file can store it without knowing its meaning."""

    dims: tuple[str, ...]
    values: Floats
    time_power: int
    """Its unit is that of time to this power: −1 for a rate."""
    long_name: str
