"""Logarithms of E[(h + X)⁺] and E[(h + X)⁺ (k + Y)⁺] for standard normal X and Y.

Both keep a relative accuracy of 1e-7 however far in the tails h and k are. The closed form through
the bivariate normal distribution function does not, so the product is built on Price's theorem instead:
its second derivative in the correlation ρ is the joint density at (h, k). Kernels call these
functions, so they cannot use SciPy's.
"""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.elementary import MILLS_RANGE, exp, log, magnitude, mills_ratio
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, WIDTH, Vector, exceeds, larger, load, smaller, store, where_above

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
# The Gauss–Legendre nodes on [0, 1], and in a second row their weights.
_RULE = (np.stack(np.polynomial.legendre.leggauss(2 * WIDTH)) + np.array([[1], [0]])) / 2

_TERMS = 128
_ORDER = np.arange(_TERMS + 1.0)
_RAISE, _LOWER = 1 / np.sqrt(_ORDER + 1), np.sqrt(_ORDER / (_ORDER + 1))
_TWICE_INTEGRATED = 1 / ((_ORDER + 1) * (_ORDER + 2))


@kernel()
def log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 40 else high


@kernel()
def _tail_moments(h: float) -> tuple[float, float, float]:
    """E[((h + X)⁺)ⁿ]/φ(h) for n = 0, 1, 2 and h ≤ 0."""
    if h > -6:
        mills = 0.5 * math.erfc(-h * _ROOT_HALF) * math.exp(h * h / 2 + LOG_ROOT_2PI)
        first = 1 + h * mills
        return mills, first, mills + h * first
    # The ratios of successive moments obey Laplace's continued fraction, in which nothing cancels.
    ratio = 0.0
    for n in range(18, 1, -1):
        ratio = n / (ratio - h)
    lowest = 1 / (ratio - h)
    mills = 1 / (lowest - h)
    return mills, mills * lowest, mills * lowest * ratio


@kernel()
def log_positive_mean(h: float) -> float:
    """ln E[(h + X)⁺]."""
    if h < 0:
        return math.log(_tail_moments(h)[1]) - h * h / 2 - LOG_ROOT_2PI
    return math.log(math.exp(-h * h / 2 - LOG_ROOT_2PI) + h * 0.5 * math.erfc(-h * _ROOT_HALF))


@kernel(**INLINED)
def log_positive_product(
    h: Vector, k: Vector, rho: Vector, root: Vector, scale: Vector, scratch: Floats
) -> Vector:
    """ln(scale·E[(h + X)⁺ (k + Y)⁺]) at correlation rho, with root = √(1 − rho²) given to full precision.

    The scale, above 1e-200, saves callers a logarithm. `scratch` has shape (6, WIDTH).
    No lane's value depends on the others.
    """
    value = _mehler_series(h, k, rho)
    summed = exceeds(value, 0 * root)
    if summed == 2**WIDTH - 1:
        return log(scale * value)
    for row, lanes in enumerate((h, k, rho, root, log(scale * where_above(value, 0.0, value, 1.0)))):
        store(scratch, row, 0, lanes)
    for i in range(WIDTH):
        if not summed >> i & 1:
            scratch[4, i] += _log_without_cancellation(
                scratch[0, i], scratch[1, i], scratch[2, i], scratch[3, i], scratch
            )
    return load(scratch, 4, 0)


@kernel(**INLINED)
def _marginal(h: Vector) -> tuple[Vector, Vector, Vector]:
    """exp(−h²/4), Φ(h) and E[(h + X)⁺]."""
    root = exp(h * h * -0.25)
    density = root * root * (1 / math.sqrt(2 * math.pi))
    tail = density * mills_ratio(smaller(magnitude(h), MILLS_RANGE))
    below = where_above(h, 0.0, 1.0 - tail, tail)
    return root, below, density + h * below


@kernel(**INLINED)
def _mehler_series(h: Vector, k: Vector, rho: Vector) -> Vector:
    """Sum Mehler's series about ρ = 0. Gives 0 where it is too slow or cancels."""
    (hermite_h, below_h, mean_h), (hermite_k, below_k, mean_k) = _marginal(h), _marginal(k)
    total = mean_h * mean_k + rho * below_h * below_k
    size = larger(mean_h * mean_k, total)
    # Hermite functions stay below 1, so `power` bounds each term, and all later ones together.
    power = rho * rho * hermite_h * hermite_k * (1 / (2 * math.pi))
    decay = rho * rho
    for _ in range(6):
        decay = larger(decay * decay, 1e-100)
    size = where_above(
        power * decay, 1e-7 * size, np.inf, where_above(smaller(h, k), -MILLS_RANGE, size, np.inf)
    )
    power = where_above(size, 1e300, 0.0, power)
    previous_h = previous_k = 0 * rho
    for first in range(0, _TERMS, 4):
        # A lane that has converged stops changing, however long the others take.
        power = where_above(magnitude(power), (1e-8 + 4e-9 * first) * magnitude(total), power, 0.0)
        if not exceeds(magnitude(power), 0 * rho):
            break
        for n in range(first, first + 4):
            term = power * _TWICE_INTEGRATED[n] * hermite_h * hermite_k
            total, size, power = total + term, larger(magnitude(term), size), power * rho
            hermite_h, previous_h = h * _RAISE[n] * hermite_h - _LOWER[n] * previous_h, hermite_h
            hermite_k, previous_k = k * _RAISE[n] * hermite_k - _LOWER[n] * previous_k, hermite_k
    return where_above(1e-7 * total, magnitude(power), where_above(1e5 * total, size, total, 0.0), 0.0)


@kernel()
def _log_without_cancellation(h: float, k: float, rho: float, root: float, scratch: Floats) -> float:
    """Expand about ρ = −1 instead, where every term is positive."""
    root = max(root, 1e-100)
    u_max = root / (1 - rho) if rho < 0 else (1 + rho) / root
    remainder = _log_curvature_integral(h, k, u_max, scratch)
    return (
        log_add(remainder, _log_tangent_at_minus_one(h, k, 2 / (1 + u_max**-2))) if h + k > 0 else remainder
    )


@kernel()
def _log_tangent_at_minus_one(h: float, k: float, distance: float) -> float:
    """The value at ρ = −1 plus its slope times `distance`, for h + k > 0. There Y = −X, and −h < X < k."""
    h, k = max(h, k), min(h, k)
    width = h + k
    if width * max(1.0, -k) < 2:
        total = 0.0
        for i in range(_RULE.shape[1]):
            depth = width * _RULE[0, i]
            total += _RULE[1, i] * (depth * (width - depth) + distance) * math.exp(depth * (k - depth / 2))
        return math.log(width * total) - k * k / 2 - LOG_ROOT_2PI
    far = _tail_moments(-h)
    beyond = (width * far[1] + far[2] - distance * far[0]) * math.exp((k - h) * width / 2)
    near = _tail_moments(-abs(k))
    if k < 0:
        return math.log(width * near[1] - near[2] + distance * near[0] + beyond) - k * k / 2 - LOG_ROOT_2PI
    outside = width * near[1] + near[2] - distance * near[0] + beyond
    return math.log(h * k - 1 + distance + outside * math.exp(-k * k / 2 - LOG_ROOT_2PI))


@kernel()
def _log_curvature_integral(h: float, k: float, u_max: float, scratch: Floats) -> float:
    """ln ∫ (ρ − r) φ₂(h, k; r) dr from r = −1 to ρ, in u = √((1 + r)/(1 − r)) up to `u_max`.

    The integrand is positive. In u it is (reach² − u²)/(1 + u²)² · exp(−a/u² − b u²) times a constant,
    and only the window where that exponent is within 26 of its highest value counts.
    """
    a, b = max((h + k) ** 2 / 8, 1e-200), max((h - k) ** 2 / 8, 1e-200)
    peak_square = min(math.sqrt(a / b), u_max * u_max)
    least = a / peak_square + b * peak_square
    limit = least + 26
    spread = limit + math.sqrt(max(limit * limit - 4 * a * b, 0.0))
    high = min(math.sqrt(spread / (2 * b)), u_max)
    low = max(math.sqrt(2 * a / spread), 1e-10 * min(high, 1.0))
    panels = 2 if high < 50 * low else min(math.ceil(math.log(high / low) / 2), 64)
    ratio = math.sqrt(high / low) if panels == 2 else (high / low) ** (1 / panels)
    sums = 0 * load(_RULE, 0, 0)
    for _ in range(panels):
        width = low * (ratio - 1)
        for column in range(0, _RULE.shape[1], WIDTH):
            u = low + width * load(_RULE, 0, column)
            square = u * u
            shape = (u_max * u_max - square) / ((1 + square) * (1 + square))
            sums += (
                width * load(_RULE, 1, column) * shape * exp(smaller(least - a / square - b * square, 0.0))
            )
        low *= ratio
    store(scratch, 5, 0, sums)
    total = 0.0
    for i in range(WIDTH):
        total += scratch[5, i]
    total *= 2 / (math.pi * (1 + u_max * u_max))
    # The window can be narrower than a float resolves; the exponent is then all that matters.
    return math.log(total if total > 1e-300 else 1e-300) - least - (h * h + k * k) / 4
