"""Logarithms of E[(h + X)⁺] and E[(h + X)⁺ (k + Y)⁺] for standard normal X and Y.

Both keep a relative accuracy of 1e-7 however far in the tails h and k are. The closed form through
the bivariate normal distribution function does not, so the product is built on Price's theorem instead:
its second derivative in the correlation ρ is the joint density at (h, k).
"""

import math

import numpy as np

from upcross.kernels import kernel

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2

_TERMS = 96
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


@kernel()
def log_positive_product(h: float, k: float, rho: float, root: float) -> float:
    """ln E[(h + X)⁺ (k + Y)⁺] at correlation rho, with root = √(1 − rho²) given to full precision."""
    if min(h, k) > -12:
        value = _from_independence(h, k, rho)
        if value > 0:
            return math.log(value)
    root = max(root, 1e-100)
    reach = root / (1 - rho) if rho < 0 else (1 + rho) / root
    curved = _log_curvature_integral(h, k, reach)
    return log_add(curved, _log_from_opposition(h, k, 2 / (1 + reach**-2))) if h + k > 0 else curved


@kernel()
def _from_independence(h: float, k: float, rho: float) -> float:
    """Sum Mehler's series about ρ = 0. Gives 0 where it is too slow or cancels."""
    root_h, root_k = math.exp(-h * h / 4), math.exp(-k * k / 4)
    below_h, below_k = 0.5 * math.erfc(-h * _ROOT_HALF), 0.5 * math.erfc(-k * _ROOT_HALF)
    scale = 1 / math.sqrt(2 * math.pi)
    independent = (scale * root_h * root_h + h * below_h) * (scale * root_k * root_k + k * below_k)
    total = independent + rho * below_h * below_k
    # Hermite functions stay below 1, so `power` bounds each term, and all later ones together.
    power = rho * rho * root_h * root_k * scale * scale
    if abs(power) * abs(rho) ** _TERMS > 1e-9 * max(independent, total):
        return 0.0
    size = independent + abs(total)
    last_h = last_k = 0.0
    for n in range(_TERMS):
        term = power * _TWICE_INTEGRATED[n] * root_h * root_k
        total += term
        size += abs(term)
        power *= rho
        if abs(power) < 1e-9 * total:
            return total if size < 1e4 * total else 0.0
        root_h, last_h = h * _RAISE[n] * root_h - _LOWER[n] * last_h, root_h
        root_k, last_k = k * _RAISE[n] * root_k - _LOWER[n] * last_k, root_k
    return 0.0


@kernel()
def _log_from_opposition(h: float, k: float, distance: float) -> float:
    """The value at ρ = −1 plus its slope times `distance`, for h + k > 0. There Y = −X, and −h < X < k."""
    h, k = max(h, k), min(h, k)
    width = h + k
    if width * max(1.0, -k) < 2:
        total = 0.0
        for i in range(len(_NODES)):
            depth = width * _NODES[i]
            total += _WEIGHTS[i] * (depth * (width - depth) + distance) * math.exp(depth * (k - depth / 2))
        return math.log(width * total) - k * k / 2 - LOG_ROOT_2PI
    far = _tail_moments(-h)
    beyond = (width * far[1] + far[2] - distance * far[0]) * math.exp((k - h) * width / 2)
    near = _tail_moments(-abs(k))
    if k < 0:
        return math.log(width * near[1] - near[2] + distance * near[0] + beyond) - k * k / 2 - LOG_ROOT_2PI
    outside = width * near[1] + near[2] - distance * near[0] + beyond
    return math.log(h * k - 1 + distance + outside * math.exp(-k * k / 2 - LOG_ROOT_2PI))


@kernel()
def _exp_in_window(x: float) -> float:
    """exp(x) for −27 < x ≤ 0, to 1e-10 of exp(0). With no call into a library, its callers' loops pipeline."""
    y = max(min(x, 0.0), -27.0) / 64
    y2 = y * y
    y = (
        1
        + y
        + y2 * ((1 / 2 + y * (1 / 6)) + y2 * ((1 / 24 + y * (1 / 120)) + y2 * (1 / 720 + y * (1 / 5040))))
    )
    for _ in range(6):
        y *= y
    return y


@kernel()
def _log_curvature_integral(h: float, k: float, reach: float) -> float:
    """ln ∫ (ρ − r) φ₂(h, k; r) dr from r = −1 to ρ, in u = √((1 + r)/(1 − r)) up to `reach`.

    The integrand is positive. In u it is (reach² − u²)/(1 + u²)² · exp(−a/u² − b u²) times a constant,
    and only the window where that exponent is within 26 of its highest value counts.
    """
    a, b = max((h + k) ** 2 / 8, 1e-200), max((h - k) ** 2 / 8, 1e-200)
    best = min(math.sqrt(a / b), reach * reach)
    least = a / best + b * best
    limit = least + 26
    spread = limit + math.sqrt(max(limit * limit - 4 * a * b, 0.0))
    high = min(math.sqrt(spread / (2 * b)), reach)
    low = max(math.sqrt(2 * a / spread), 1e-10 * min(high, 1.0))
    panels = 2 if high < 9 * low else min(math.ceil(math.log(high / low) / 1.1), 64)
    ratio = math.sqrt(high / low) if panels == 2 else (high / low) ** (1 / panels)
    total = 0.0
    for _ in range(panels):
        width = low * (ratio - 1)
        for i in range(len(_NODES)):
            square = (low + width * _NODES[i]) ** 2
            shape = (reach * reach - square) / ((1 + square) * (1 + square))
            total += width * _WEIGHTS[i] * shape * _exp_in_window(least - a / square - b * square)
        low *= ratio
    total *= 2 / (math.pi * (1 + reach * reach))
    # The window can be narrower than a float resolves; the exponent is then all that matters.
    return math.log(total if total > 1e-300 else 1e-300) - least - (h * h + k * k) / 4
