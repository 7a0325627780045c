"""What paths that start beyond a threshold contribute to the later crossings."""

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.threshold import on_threshold, speed_range, started_outside
from upcross.numerics.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def share_started_outside(process: Process, t: Floats) -> Floats:
    """The probability that a path which crosses at each time had passed at t = 0."""
    times, log_rates, shares = t.ravel(), [], []
    for side in process.sides:
        law = on_threshold(process, times, side)
        low, high = speed_range(law)
        v = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
        exponent = -(((v - law.mean[:, 1:2]) / law.root[:, 1, 1:2]) ** 2) / 2
        flux = _WEIGHTS * v * np.exp(exponent - exponent.max(axis=1, keepdims=True))
        outside = started_outside(process, times, v[..., None], side)
        log_rates.append(law.log_n1)
        shares.append((flux * outside).sum(axis=1) / flux.sum(axis=1))
    weights = np.exp(log_rates - np.logaddexp.reduce(log_rates))
    return np.nan_to_num((weights * shares).sum(axis=0)).reshape(t.shape)
