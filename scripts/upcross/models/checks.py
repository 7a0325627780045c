"""Checks and limits on what users type, shared by the config and the Python functions.

The Snakefile imports this module in every cluster job, so it uses the standard library alone.
Each check raises a ValueError that starts with the name it was given.
"""

import math
from numbers import Real

# Rates and times are limited in units of omega0.
GAMMA_RANGE = (1e-3, 1e4)
TAU_RANGE = (1e-5, 1e4)
MAX_PATHS = 10**9
INITIAL_NOISES = ("zero", "stationary")


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name}: must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name}: must be finite, not {value}")
    return float(value)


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


def gamma(name: str, value: object, omega0: float) -> float:
    number = positive(name, value)
    low, high = GAMMA_RANGE
    if not low <= number / omega0 <= high:
        raise ValueError(f"{name}: {number:g} is past the limits, {low:g} to {high:g} times omega0")
    return number


def tau(name: str, value: object, omega0: float) -> float:
    number = finite(name, value)
    low, high = TAU_RANGE
    if number < 0:
        raise ValueError(f"{name}: must be 0 (white noise) or above, not {number:g}")
    if number and not low <= number * omega0 <= high:
        raise ValueError(
            f"{name}: {number:g} is past the limits, {low:g} to {high:g} over omega0; use 0 for white noise"
        )
    return abs(number)


def below_threshold(name: str, start: float, threshold: float) -> None:
    if start >= threshold:
        raise ValueError(f"{name}: must be below the threshold ({threshold:g}), not {start:g}")


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}: must be one of {', '.join(choices)}, not {value!r}")
    return value
