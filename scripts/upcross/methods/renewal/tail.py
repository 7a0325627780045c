"""The exponential that a density ends in, fitted to its last stretch."""

import math
from typing import NamedTuple

import numpy as np

from upcross.arrays import Floats
from upcross.methods.renewal.survey import period
from upcross.models.process import Process


class Tail(NamedTuple):
    log_kappa: float
    log_kappa_error: float
    """From what is left of the transient. Infinite if the density does not end in a decay."""
    log_survival: float
    """At the last time: the mass under the exponential."""
    total: float
    """The probability of passing at all. Nothing makes it 1 but the accuracy of the solution."""
    wobble: float
    """The range of ln F about the exponential."""


UNSETTLED = Tail(math.nan, math.inf, math.nan, math.nan, math.inf)


def last_stretch(process: Process, t: Floats) -> slice:
    """Long enough to average out ringing and to show a slow drift."""
    cycle = period(process)
    wanted = max(1.5 * process.tau_slow, 4 * cycle if cycle < math.inf else 0)
    start = int(np.searchsorted(t, t[-1] - min(wanted, (t[-1] - t[0]) / 3)))
    return slice(max(min(start, len(t) - 8), 0), None)


def fit_tail(t: Floats, log_density: Floats, cdf: Floats, log_pole: float) -> Tail:
    """Fit a stretch with the rate of the pole or, where that is NaN, with its own."""
    if not np.isfinite(log_density).all():
        return UNSETTLED
    log_kappa, error = log_pole, 0.0
    if math.isnan(log_pole):
        half = len(t) // 2
        parts = (slice(None), slice(half), slice(half, None))
        whole, early, late = (_decay_rate(t[part], log_density[part]) for part in parts)
        if not min(whole, early, late) > 0:
            return UNSETTLED
        log_kappa, error = math.log(whole), 2 * max(abs(math.log(whole / rate)) for rate in (early, late))
    window = _window(t)
    level = log_density + math.exp(log_kappa) * (t - t[-1])
    log_survival = level.max() + math.log(window @ np.exp(level - level.max())) - log_kappa
    total = window @ (cdf + np.exp(np.minimum(log_density - log_kappa, 100)))
    return Tail(log_kappa, error, float(log_survival), float(total), float(np.ptp(level)))


def _window(t: Floats) -> Floats:
    """Averaging weights that end smoothly, so that an oscillation leaves next to nothing."""
    gaps = np.gradient(t)
    weights = gaps * np.sin(np.pi * (t - t[0] + gaps[0]) / (t[-1] - t[0] + gaps[0] + gaps[-1])) ** 4
    return weights / weights.sum()


def _decay_rate(t: Floats, log_density: Floats) -> float:
    window = _window(t)
    offset = t - window @ t
    return float(-(window * offset) @ (log_density - log_density[0]) / (window @ offset**2))
