"""Elementary functions of a vector of doubles, since the C library's take one at a time."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, Vector, full_like, larger, reinterpret

MILLS_RANGE = 12.0
_MILLS_OFFSET = 4.0
_MILLS_END = MILLS_RANGE / (MILLS_RANGE + _MILLS_OFFSET)

ROUNDER = 1.5 * 2**52
"""Adding this rounds a double to a whole number, which then stands in its lowest bits."""
_ROUNDER_BITS = int(np.float64(ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2_HIGH = float(np.float32(math.log(2)))
_LN2_LOW = math.log1p(2 * math.exp(-_LN2_HIGH) - 1)


def _scaled_mills(nodes: np.ndarray) -> np.ndarray:
    x = _MILLS_OFFSET / (2 / (_MILLS_END * (nodes + 1)) - 1)
    # Every job loads this module, and importing scipy.special for its erfc would slow each one's start.
    tail = np.array([math.erfc(each / math.sqrt(2)) for each in x])
    return tail * math.sqrt(math.pi / 2) * np.exp(x * x / 2) * (x + _MILLS_OFFSET)


_EXP = np.array([1 / math.factorial(n) for n in range(12)])
_ATANH = 2 / np.arange(1.0, 17, 2)
_FIT_NODES = chebyshev.chebpts1(64)
_MILLS = chebyshev.cheb2poly(chebyshev.chebfit(_FIT_NODES, _scaled_mills(_FIT_NODES), 17))


@kernel(**INLINED)
def polynomial(coefficients: np.ndarray, x: Vector) -> Vector:
    """An even number of terms, summed as two chains that the processor can overlap."""
    square = x * x
    even, odd = full_like(x, coefficients[-2]), full_like(x, coefficients[-1])
    for n in range(len(coefficients) - 4, -1, -2):
        even, odd = even * square + coefficients[n], odd * square + coefficients[n + 1]
    return even + x * odd


@kernel(**INLINED)
def magnitude(x: Vector) -> Vector:
    return reinterpret(reinterpret(x, np.int64) & 0x7FFFFFFFFFFFFFFF, np.float64)


@kernel(**INLINED)
def exp(x: Vector) -> Vector:
    """For x up to 709, to a relative 1e-14. Below −700 it gives exp(−700)."""
    x = larger(x, -700.0)
    shifted = x * (1 / math.log(2)) + ROUNDER
    doublings = shifted - ROUNDER
    rest = polynomial(_EXP, x - doublings * _LN2_HIGH - doublings * _LN2_LOW)
    return reinterpret(reinterpret(rest, np.int64) + (reinterpret(shifted, np.int64) << 52), np.float64)


@kernel(**INLINED)
def log(x: Vector) -> Vector:
    """For finite x above 1e-300."""
    bits = reinterpret(x, np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = reinterpret(bits - (exponent << 52), np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return (reinterpret(exponent + _ROUNDER_BITS, np.float64) - ROUNDER) * math.log(2) + s * polynomial(
        _ATANH, s * s
    )


@kernel(**INLINED)
def mills_ratio(x: Vector) -> Vector:
    """Φ(−x)/φ(x), for x from 0 to MILLS_RANGE."""
    inverse = 1.0 / (x + _MILLS_OFFSET)
    return polynomial(_MILLS, x * inverse * (2 / _MILLS_END) - 1.0) * inverse
