"""The exponential tail of the density: its rate from a pole, or else from a fit to the last times.

The pole is that of the equation's Laplace transform, which does not involve the start. A solution
f = φ exp(−κt) meets the kernel's stationary part, of rank one, as −1/κ. Taking it out leaves

    κ = ∫ flux · φ,    φ + ∫ exp(κs) (p(s) − p(∞)) ds · flux · φ = p(∞),

in which nothing cancels however small κ is. The integral converges for κ below 1/tau_slow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.scales import period
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact.equation import RenewalEquation, first_shares, over_sides
from upcross.methods.exact.grid_plan import HiddenLaw
from upcross.methods.exact.states import LOG_FLOOR, crossing_states, log_arrivals, returns
from upcross.numerics.arrays import Floats

# Above this κ·tau_slow, exp(κs) magnifies rounding errors. The solution in time then shows its own decay.
_POLE_LIMIT = 0.5


class TailFit(NamedTuple):
    log_kappa: float
    log_kappa_error: float
    """From what is left of the transient. Infinite if the density does not end in a decay."""
    log_survival: float
    """At the last time: the mass under the exponential."""
    total: float
    """The probability of passing at all. It is not normalised, so its distance from 1 is an error."""
    log_residual_range: float
    """The range of ln F about the exponential."""


UNSETTLED = TailFit(math.nan, math.inf, math.nan, math.nan, math.inf)


def pole_fits_in_memory(equation: RenewalEquation) -> bool:
    """Whether there is memory for the kernel at all significant lags."""
    return longest_lag(equation.process) / equation.grid.spacing.step <= 2 * equation.max_steps


def longest_lag(process: Process) -> float:
    rare = process.log_n0 + math.log(process.tau_slow) < -4
    return process.tau_slow * ((16 if rare else 30) + math.log1p(process.level**2))


def log_pole(equation: RenewalEquation) -> float:
    """ln κ, or NaN where the pole does not give it."""
    process, plan = equation.process, equation.plan
    tau, level = process.tau_slow, process.level
    # The rate of leaving the far side of the threshold is a root too, and below the mean it is the smaller.
    # With ringing and a threshold near the mean, κ is far above the limit.
    if plan.all_cross or level < (1.2 if period(process) < tau else 0.3) or not pole_fits_in_memory(equation):
        return math.nan
    lags = equation.lag_quadrature(longest_lag(process))
    # Hidden coordinates get nodes of their own here, so the total probability tests those of the solution.
    hidden = {side: _stationary_hidden_law(process, side) for side in plan.hidden}
    states = crossing_states(plan._replace(hidden=hidden), equation.fineness)
    log_g, log_n0 = log_arrivals(process, np.array([math.inf]), states)
    g = np.exp(np.maximum(log_g[0] - log_g.max(), LOG_FLOOR))
    kernel = returns(process, states, lags.nodes)
    stationary = math.exp(log_g.max()) * g[:, None]

    def implied_ratio(kappa: float) -> float:
        weights = lags.weights * np.exp(kappa * lags.nodes)
        transform = np.einsum("l,ilj->ij", weights * np.exp(kernel.log_scale), kernel.scaled)
        transform -= weights.sum() * stationary
        shares = np.linalg.solve(np.eye(len(g)) + transform * states.flux * g / g[:, None], np.ones(len(g)))
        return float(over_sides(log_n0, first_shares(states, log_g, shares[None], log_n0))[0])

    return log_root(process, implied_ratio)


def log_root(process: Process, implied_ratio: Callable[[float], float]) -> float:
    """ln κ where κ/n0 is the ratio that it implies, or NaN past the pole's limit.

    By the secant method. Importing scipy.optimize would take longer than solving most cells.
    """
    n0, tau = math.exp(process.log_n0), process.tau_slow
    previous, previous_residual = 0.0, implied_ratio(0.0)
    ratio = min(previous_residual, _POLE_LIMIT / max(n0 * tau, 1e-9))
    for _ in range(20):
        if not (ratio > 0 and ratio * n0 * tau < 1.01 * _POLE_LIMIT):
            break
        residual = implied_ratio(ratio * n0) - ratio
        if abs(residual) < 1e-9 * ratio:
            return process.log_n0 + math.log(ratio)
        change = residual * (ratio - previous) / (residual - previous_residual)
        previous, previous_residual, ratio = ratio, residual, ratio - change
    return math.nan


def _stationary_hidden_law(process: Process, side: int) -> HiddenLaw:
    law = on_threshold(process, np.array([math.inf]), side)
    return HiddenLaw(np.stack([law.mean[0, 2:], law.root[0, 2:, 1] / law.root[0, 1, 1]]), law.root[0, 2:, 2:])


def fit_range(process: Process, t: Floats) -> slice:
    """Long enough to average out ringing and to show a slow drift."""
    cycle = period(process)
    wanted = max(1.5 * process.tau_slow, 4 * cycle if cycle < math.inf else 0)
    start = int(np.searchsorted(t, t[-1] - min(wanted, (t[-1] - t[0]) / 3)))
    return slice(max(min(start, len(t) - 8), 0), None)


def best_tail(
    process: Process, t: Floats, log_density: Floats, cdf: Floats, log_pole: float
) -> tuple[int, TailFit]:
    """How many times to keep, and the tail after them.

    Discretisation errors can outlast a fast decay. The rate then shows best where the transient has decayed
    and they are not yet dominant.
    """
    best = len(t), fit_tail(process, t, log_density, cdf, log_pole)
    if not math.isnan(log_pole) or cdf[-1] < 0.999:
        return best
    before, least = UNSETTLED, math.inf
    for end in np.searchsorted(cdf, cdf[-1] - np.geomspace(1e-2, 1e-7, 11)):
        tail = fit_tail(process, t[:end], log_density[:end], cdf[:end], log_pole) if end > 16 else UNSETTLED
        # The drift within a fit passes through zero where errors take over, so compare with the last fit.
        error = tail.log_kappa_error + abs(tail.log_kappa - before.log_kappa)
        if least < math.inf and not error < 3 * least:
            break
        if error < least and error * (cdf[-1] - cdf[end]) < 1e-6 and cdf[end] > 0.98:
            best, least = (int(end), tail._replace(log_kappa_error=error)), error
        before = tail
    return best


def fit_tail(process: Process, t: Floats, log_density: Floats, cdf: Floats, log_pole: float) -> TailFit:
    """Fit the last times with the rate of the pole or, where that is NaN, with its own."""
    last = fit_range(process, t)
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
        # A drift in the rate can go on for as long as the start matters.
        persistence = min(period(process), process.tau_slow) / (t[-1] - t[0])
        error = 2 * max(abs(math.log(whole / rate)) for rate in (early, late)) * max(1, 2 * persistence)
        log_kappa = math.log(whole)
    taper = _taper(t)
    detrended = log_density + math.exp(log_kappa) * (t - t[-1])
    log_survival = detrended.max() + math.log(taper @ np.exp(detrended - detrended.max())) - log_kappa
    total = taper @ (cdf + np.exp(np.minimum(log_density - log_kappa, 100)))
    return TailFit(log_kappa, error, float(log_survival), float(total), float(np.ptp(detrended)))


def _taper(t: Floats) -> Floats:
    """Averaging weights that end smoothly, so that an oscillation averages out."""
    gaps = np.gradient(t)
    weights = gaps * np.sin(np.pi * (t - t[0] + gaps[0]) / (t[-1] - t[0] + gaps[0] + gaps[-1])) ** 4
    return weights / weights.sum()


def _decay_rate(t: Floats, log_density: Floats) -> float:
    taper = _taper(t)
    offset = t - taper @ t
    return float(-(taper * offset) @ (log_density - log_density[0]) / (taper @ offset**2))
