"""The tail rate from the Laplace transform of the equation, which does not involve the start.

A solution f = φ exp(−κt) meets the kernel's stationary part, of rank one, as −1/κ. Taking it out leaves

    κ = ∫ flux · φ,    φ + ∫ exp(κs) (p(s) − p(∞)) ds · flux · φ = p(∞),

in which nothing cancels however small κ is. The integral converges for κ below 1/tau_slow.
"""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.scales import period
from upcross.gaussian.threshold import on_threshold
from upcross.methods.exact.equation import Equation, first_share
from upcross.methods.exact.states import FLOOR, crossing_states, log_arrivals, returns

# Above this κ·tau_slow, exp(κs) magnifies rounding errors. The solution in time then shows its own decay.
_LIMIT = 0.5


def pole_fits(equation: Equation) -> bool:
    """Whether there is memory for the kernel at all the lags that count."""
    return _longest_lag(equation.process) / equation.clock.spacing.step <= 2 * equation.room


def _longest_lag(process: Process) -> float:
    rare = process.log_n0 + math.log(process.tau_slow) < -4
    return process.tau_slow * ((16 if rare else 30) + math.log1p(process.level**2))


def log_pole(equation: Equation) -> float:
    """ln κ, or NaN where this route does not lead to it."""
    process, plan = equation.process, equation.plan
    tau, level = process.tau_slow, process.level
    # The rate of leaving the far side of the threshold is a root too, and below the mean it is the smaller.
    # With ringing and a threshold near the mean, κ is far above the limit.
    if plan.runs_out or level < (1.2 if period(process) < tau else 0.3) or not pole_fits(equation):
        return math.nan
    lags = equation.lags(_longest_lag(process))
    law = on_threshold(process, np.array([math.inf]))
    # Hidden coordinates get nodes of their own here, so the total probability tests those of the solution.
    line = np.stack([law.mean[0, 2:], law.root[0, 2:, 1] / law.root[0, 1, 1]])
    states = crossing_states(
        plan._replace(hidden_mean=line, hidden_root=law.root[0, 2:, 2:]), equation.fineness
    )
    log_g = log_arrivals(law, states)
    g = np.exp(np.maximum(log_g[0] - log_g.max(), FLOOR))
    kernel = returns(process, states, lags.nodes)
    stationary = math.exp(log_g.max()) * g[:, None]

    def image(kappa: float) -> float:
        weights = lags.weights * np.exp(kappa * lags.nodes)
        transform = np.einsum("l,ilj->ij", weights * np.exp(kernel.log_scale), kernel.scaled)
        transform -= weights.sum() * stationary
        shares = np.linalg.solve(np.eye(len(g)) + transform * states.flux * g / g[:, None], np.ones(len(g)))
        return float(first_share(states, log_g, shares[None], np.array([process.log_n0]))[0])

    # The secant method, for κ/n0.
    n0 = math.exp(process.log_n0)
    previous, previous_gap = 0.0, image(0.0)
    ratio = min(previous_gap, _LIMIT / max(n0 * tau, 1e-9))
    for _ in range(20):
        if not (ratio > 0 and ratio * n0 * tau < 1.01 * _LIMIT):
            break
        gap = image(ratio * n0) - ratio
        if abs(gap) < 1e-9 * ratio:
            return process.log_n0 + math.log(ratio)
        previous, previous_gap, ratio = ratio, gap, ratio - gap * (ratio - previous) / (gap - previous_gap)
    return math.nan
