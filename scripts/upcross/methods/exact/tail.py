"""The exponential that a density ends in, fitted to its last stretch."""

import math
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.scales import period
from upcross.numerics.arrays import Floats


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


def best_tail(
    process: Process, t: Floats, log_density: Floats, cdf: Floats, log_pole: float
) -> tuple[int, Tail]:
    """How many times to keep, and the tail after them.

    Discretisation errors can outlast a fast decay. The rate then shows best where the transient has gone and
    they have not yet taken over.
    """
    best = len(t), fit_tail(process, t, log_density, cdf, log_pole)
    if not math.isnan(log_pole) or cdf[-1] < 0.999:
        return best
    before, least = UNSETTLED, math.inf
    for end in np.searchsorted(cdf, cdf[-1] - np.geomspace(1e-2, 1e-7, 11)):
        tail = fit_tail(process, t[:end], log_density[:end], cdf[:end], log_pole) if end > 16 else UNSETTLED
        # The drift within a stretch passes through zero where errors take over, so look back as well.
        error = tail.log_kappa_error + abs(tail.log_kappa - before.log_kappa)
        if least < math.inf and not error < 3 * least:
            break
        if error < least and error * (cdf[-1] - cdf[end]) < 1e-6 and cdf[end] > 0.98:
            best, least = (int(end), tail._replace(log_kappa_error=error)), error
        before = tail
    return best


def fit_tail(process: Process, t: Floats, log_density: Floats, cdf: Floats, log_pole: float) -> Tail:
    """Fit the last stretch with the rate of the pole or, where that is NaN, with its own."""
    last = last_stretch(process, t)
    t, log_density, cdf = t[last], log_density[last], cdf[last]
    if not np.isfinite(log_density).all():
        return UNSETTLED
    log_kappa, error = log_pole, 0.0
    if math.isnan(log_pole):
        half = len(t) // 2
        parts = (slice(None), slice(half), slice(half, None))
        whole, early, late = (_decay_rate(t[part], log_density[part]) for part in parts)
        if not min(whole, early, late) > 0:
            return UNSETTLED
        # A drift in the rate can go on for as long as the system remembers its start.
        memory = min(period(process), process.tau_slow) / (t[-1] - t[0])
        error = 2 * max(abs(math.log(whole / rate)) for rate in (early, late)) * max(1, 2 * memory)
        log_kappa = math.log(whole)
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
