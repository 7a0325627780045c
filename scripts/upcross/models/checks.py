"""Checks and limits on what users type, shared by the config and the Python functions.

`upcross --help` imports this module, so NumPy is loaded only where an array is checked.
Each check raises a ValueError that starts with the name it was given.
"""

import math
import reprlib
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from upcross.numerics.arrays import Floats

MAX_PATHS = 10**9
INITIAL_NOISES = ("zero", "stationary")


class NotOffered(ValueError):
    """A method cannot give a reliable answer for this model. The message says why."""


class OutOfRange(ValueError):
    """These values of the parameters give no model that can be solved. A study marks such a cell."""


def scalar(value: Any) -> Any:
    """The Python value in a NumPy scalar, or in a 0-d array of NumPy or xarray. Anything else as it is."""
    if getattr(value, "ndim", None) != 0 or not hasattr(value, "item"):
        return value
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        return str(value)  # A duration would turn into its count of nanoseconds.
    return math.nan if type(value).__name__.startswith("Masked") and value.mask else value.item()


def finite(name: str, value: object) -> float:
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        found = f"an array of shape {value.shape}" if hasattr(value, "shape") else reprlib.repr(value)
        raise ValueError(f"{name}: must be a number, not {found}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name}: must be finite, not {number}")
    return number


def real_array(name: str, value: Any, infinite: bool = False) -> "Floats":
    """A copy as floats. NaN is refused, and so is infinity unless it is allowed."""
    import numpy as np

    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name}: its rows must be equally long, and hold plain numbers") from None
    if array.dtype.kind == "O":  # as of Fractions or Decimals
        array = np.reshape([finite(name, item) for item in array.flat], array.shape)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name}: must hold real numbers, not {reprlib.repr(value)}")
    if np.ma.is_masked(value) or (np.isnan(array) if infinite else ~np.isfinite(array)).any():
        raise ValueError(f"{name}: must not hold NaN" if infinite else f"{name}: must hold finite numbers")
    return array.astype(float)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name}: must be above 0, not {number:g}")
    return number


def whole(name: str, value: Any, lowest: int, highest: int) -> int:
    """Accept a whole number in a range, also when it is written as a float such as 2e5."""
    value = scalar(value)
    if finite(name, value) % 1 or not lowest <= (number := int(value)) <= highest:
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
    value = scalar(value)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}: must be one of {', '.join(choices)}, not {reprlib.repr(value)}")
    return value
