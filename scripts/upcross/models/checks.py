"""Checks and limits on what users type, shared by the config and the Python functions.

`upcross --help` imports this module, so NumPy is loaded only where an array is checked.
Each check raises a ValueError that starts with the name it was given.
"""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from upcross.numerics.arrays import Floats

MAX_PATHS = 10**9
INITIAL_NOISES = ("zero", "stationary")


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name}: must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name}: must be finite, not {value}")
    return float(value)


def real_array(name: str, value: Any, infinite: bool = False) -> "Floats":
    """A copy as floats. NaN is refused, and so is infinity unless it is allowed."""
    import numpy as np

    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name}: its rows must be equally long") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name}: must hold real numbers, not {value!r:.60}")
    if (np.isnan(array) if infinite else ~np.isfinite(array)).any():
        raise ValueError(f"{name}: must not hold NaN" if infinite else f"{name}: must hold finite numbers")
    return array.astype(float)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name}: must be above 0, not {number:g}")
    return number


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    """Accept a whole number in a range, also when it is written as a float such as 2e5."""
    if finite(name, value) % 1 or not lowest <= (number := int(value)) <= highest:  # type: ignore[call-overload]
        raise ValueError(f"{name}: must be a whole number from {lowest} to {highest:,}, not {value}")
    return number


def paths(name: str, value: object) -> int:
    return whole(name, value, 1, MAX_PATHS)


def seed(name: str, value: object) -> int:
    return whole(name, value, 0, 2**63 - 1)


def below_threshold(name: str, start: float, threshold: float) -> None:
    if start >= threshold:
        raise ValueError(f"{name}: must be below the threshold ({threshold:g}), not {start:g}")


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}: must be one of {', '.join(choices)}, not {value!r}")
    return value
