"""Solve on one set of grids until the density has settled into its tail or has run out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from upcross.gaussian.scales import period
from upcross.gaussian.threshold import log_n1
from upcross.methods.exact.equation import Equation
from upcross.methods.exact.pole import log_pole
from upcross.methods.exact.tail import UNSETTLED, Tail, fit_tail, last_stretch
from upcross.numerics.arrays import Floats

# With less than this left to pass, what follows is mostly discretisation error.
DRAINED = 1e-7
SUBSTEPS = 4
_REACH = 4


class Solution(NamedTuple):
    """F = n1·share on a grid fine enough to interpolate ln F."""

    t: Floats
    log_n1: Floats
    share: Floats
    log_pole: float
    steps: int
    cut_short: bool
    """By the limits on work or memory."""


def solve(equation: Equation, allowed_work: float) -> Solution:
    pole, before = log_pole(equation), UNSETTLED
    until = max(equation.clock.points(equation.plan.soonest), 6 * _REACH)
    while True:
        equation.extend(min(until, equation.capacity))
        tail, drained = _progress(equation, pole)
        finished = (
            _settled(before, tail) or (drained and math.isnan(pole)) or equation.done == equation.needed
        )
        before, until = tail, min(until + max(until // 5, 2 * _REACH), equation.needed)
        if finished or not equation.affords(until, allowed_work):
            return Solution(*_subdivided(equation), pole, equation.done, not finished)


def _progress(equation: Equation, pole: float) -> tuple[Tail, bool]:
    """The tail as it looks so far, and whether next to nothing is left to pass."""
    t, weights = equation.times
    masses = weights * equation.first_share * np.exp(equation.log_n1)
    # The Euler–Maclaurin formula, since the sum stops where its terms do not vanish.
    cdf = np.cumsum(masses) - masses / 2 - np.gradient(masses, edge_order=2) / 12
    with np.errstate(invalid="ignore", divide="ignore"):
        log_density = equation.log_n1 + np.log(equation.first_share)
    lately = (t[-1] - t[last_stretch(equation.process, t)][0]) / 2
    if (cycle := period(equation.process)) < math.inf:
        lately = max(lately, cycle)
    # On a coarse grid, what seems to be left can be error, and will then never pass.
    left = abs(1 - cdf[-1])
    drained = left < 0.03 and masses[t >= t[-1] - lately].sum() < max(DRAINED, left / 100)
    return fit_tail(equation.process, t, log_density, cdf, pole), drained


def _settled(before: Tail, now: Tail) -> bool:
    steady = abs(now.total - before.total) < 3e-7 and abs(now.log_kappa - before.log_kappa) < 1e-4
    return steady and now.wobble < 2e-3


def _subdivided(equation: Equation) -> tuple[Floats, Floats, Floats]:
    """Interpolate the share by centred polynomials, and go back towards t = 0, where it does not change."""
    nodes, parts = np.arange(1 - _REACH, _REACH + 1), np.arange(SUBSTEPS) / SUBSTEPS
    basis = np.linalg.solve(np.vander(nodes).T.astype(float), np.vander(parts, len(nodes)).T)
    padded = np.pad(equation.first_share, (_REACH - 1, 0), mode="edge")
    share = np.einsum("ka,ap->kp", sliding_window_view(padded, len(nodes)), basis).ravel()
    t = equation.clock.at(np.arange(len(share)) / SUBSTEPS).nodes
    back = np.cumsum(min((t[1] - t[0]) / t[0], 0.05) * 1.1 ** np.arange(300))
    back = back[back < 5]
    t = np.concatenate([t[0] * np.exp(-back[::-1]), t])
    return t, log_n1(equation.process, t), np.pad(share, (len(back), 0), mode="edge")
