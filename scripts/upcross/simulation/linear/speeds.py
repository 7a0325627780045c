"""The velocity of a crossing, whose density is v times a normal density, for v > 0."""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel


@kernel()
def _mills_ratio(x: float) -> tuple[float, float]:
    """R = (1 − Φ(x))/φ(x) and 1 − x·R, for x > −35."""
    if x > 30:
        rest = (1 - 3 / x**2 * (1 - 5 / x**2 * (1 - 7 / x**2))) / x**2
        return (1 - rest) / x, rest
    ratio = math.sqrt(math.pi / 2) * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
    return ratio, 1 - x * ratio


@kernel()
def _speed(mean: float, normal: float) -> float:
    if mean > 20:  # The density is then normal to within 1e-4.
        return mean + 1 / mean + normal * (1 - 0.5 / mean**2)
    # The share of the crossings that are faster than v is in proportion to φ(x)·(1 + mean·R(x)), at
    # x = v − mean. Its logarithm is concave, so Newton's method converges from anywhere.
    depth = -math.log(math.erfc(normal / math.sqrt(2)) / 2)
    at_zero, scale = _mills_ratio(-mean)[1], 1 / (1 + max(-mean, 0) / 2)
    v = max(mean + normal + 1 / (1 + abs(mean)), scale * math.sqrt(2 * depth))
    for _ in range(60):
        ratio, rest = _mills_ratio(v - mean)
        faster = rest + v * ratio
        change = (math.log(faster / at_zero) - v * (v / 2 - mean) + depth) * faster / v
        v = max(v + change, v / 10)
        if abs(change) < 1e-3 * scale * min(v, 1.0):
            break
    return v


@kernel()
def crossing_speeds(means: Floats, normals: Floats) -> Floats:
    """The quantile of each standard normal number, where the velocity has these means and variance 1."""
    speeds = np.empty(len(means))
    for index in range(len(means)):
        speeds[index] = _speed(means[index], normals[index])
    return speeds
