"""The functions that equations may use, on vectors and for any argument.

Each gives NaN outside its domain and passes a NaN on, so that a path which has failed cannot seem to recover.
"""

import math

import numpy as np

from upcross.numerics import elementary
from upcross.numerics.elementary import ROUNDER, magnitude, polynomial
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, Vector, larger, reinterpret, smaller, where_above

_SINE = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(10)])
_PI_HIGH = float(np.float32(math.pi))
_PI_LOW = math.asin(math.sin(_PI_HIGH))


@kernel(**INLINED)
def _unless_nan(x: Vector, value: Vector) -> Vector:
    return where_above(magnitude(x), -1.0, value, x)


@kernel(**INLINED)
def exp(x: Vector) -> Vector:
    """0 below −600, since products of smaller numbers would be subnormal, and those are slow."""
    value = where_above(x, 709.0, math.inf, elementary.exp(smaller(x, 709.0)))
    return _unless_nan(x, where_above(x, -600.0, value, 0.0))


@kernel(**INLINED)
def log(x: Vector) -> Vector:
    return where_above(x, 0.0, elementary.log(larger(x, 1e-300)), math.nan)


@kernel(**INLINED)
def power(x: Vector, exponent: Vector, of_minus_one: Vector) -> Vector:
    """`of_minus_one` is (−1)^exponent, or NaN."""
    size = exp(exponent * elementary.log(larger(magnitude(x), 1e-300)))
    return _unless_nan(x, size * where_above(0.0 - x, 0.0, of_minus_one, 1.0))


@kernel(**INLINED)
def sin(x: Vector) -> Vector:
    """To 1e-15 of the argument or of 1, whichever is larger."""
    shifted = x * (1 / math.pi) + ROUNDER
    half_turns = shifted - ROUNDER
    rest = x - half_turns * _PI_HIGH - half_turns * _PI_LOW
    value = reinterpret(rest * polynomial(_SINE, rest * rest), np.int64)
    return reinterpret(value ^ (reinterpret(shifted, np.int64) << 63), np.float64)


@kernel(**INLINED)
def cos(x: Vector) -> Vector:
    return sin(x + math.pi / 2)


@kernel(**INLINED)
def tan(x: Vector) -> Vector:
    return sin(x) / cos(x)


@kernel(**INLINED)
def sign(x: Vector) -> Vector:
    return where_above(x, 0.0, 1.0, where_above(0.0 - x, 0.0, -1.0, x))


@kernel(**INLINED)
def tanh(x: Vector) -> Vector:
    size = magnitude(x)
    decay = elementary.exp(-2.0 * smaller(size, 20.0))
    return where_above(size, 1e-3, sign(x) * (1.0 - decay) / (1.0 + decay), x - x * x * x * (1 / 3))


@kernel(**INLINED)
def minimum(x: Vector, y: Vector) -> Vector:
    return _unless_nan(x, smaller(x, y))


@kernel(**INLINED)
def maximum(x: Vector, y: Vector) -> Vector:
    return _unless_nan(x, larger(x, y))
