"""Solve on one set of grids until the density has settled into its tail or no mass is left."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from upcross.gaussian.scales import period
from upcross.gaussian.threshold import log_n1
from upcross.methods.exact.equation import RenewalEquation
from upcross.methods.exact.tail import UNSETTLED, TailFit, fit_range, fit_tail, log_pole
from upcross.numerics.arrays import Floats

# With less than this left to pass, what follows is mostly discretisation error.
NEGLIGIBLE_MASS = 1e-7
SUBSTEPS = 4
HALF_STENCIL = 4


class GridSolution(NamedTuple):
    """F = n1·share on a grid fine enough to interpolate ln F."""

    t: Floats
    log_n1: Floats
    share: Floats
    log_pole: float
    steps: int
    cut_short: bool
    """By the limits on work or memory."""
    side_shares: dict[int, Floats]
    is_strided: bool = False
    """Then errors are smooth, so a trough is better kept than bridged, and a ripple is too fast to matter."""


def solve(equation: RenewalEquation, allowed_work: float) -> GridSolution:
    pole, before = log_pole(equation), UNSETTLED
    until = max(equation.grid.points(equation.plan.earliest_end), 6 * HALF_STENCIL)
    while True:
        equation.extend(min(until, equation.capacity))
        tail, exhausted = _current_tail(equation, pole)
        finished = (
            _has_settled(before, tail) or (exhausted and math.isnan(pole)) or equation.done == equation.needed
        )
        before, until = tail, min(until + max(until // 5, 2 * HALF_STENCIL), equation.needed)
        if finished or not equation.is_affordable(until, allowed_work):
            t, (share, *by_side) = _subdivided(equation)
            sides = dict(zip(equation.states.sides, by_side, strict=True))
            return GridSolution(
                t, log_n1(equation.process, t), share, pole, equation.done, not finished, sides
            )


def _current_tail(equation: RenewalEquation, pole: float) -> tuple[TailFit, bool]:
    """The tail as it looks so far, and whether almost no mass is left to pass."""
    t, weights = equation.times
    masses = weights * equation.first_share * np.exp(equation.log_n1)
    # The Euler–Maclaurin formula, since the sum stops where its terms do not vanish.
    cdf = np.cumsum(masses) - masses / 2 - np.gradient(masses, edge_order=2) / 12
    with np.errstate(invalid="ignore", divide="ignore"):
        log_density = equation.log_n1 + np.log(equation.first_share)
    recent = (t[-1] - t[fit_range(equation.process, t)][0]) / 2
    if (cycle := period(equation.process)) < math.inf:
        recent = max(recent, cycle)
    # On a coarse grid, what seems to be left can be error, and will then never pass.
    left = abs(1 - cdf[-1])
    exhausted = left < 0.03 and masses[t >= t[-1] - recent].sum() < max(NEGLIGIBLE_MASS, left / 100)
    return fit_tail(equation.process, t, log_density, cdf, pole), exhausted


def _has_settled(before: TailFit, now: TailFit) -> bool:
    steady = abs(now.total - before.total) < 3e-7 and abs(now.log_kappa - before.log_kappa) < 1e-4
    return steady and now.log_residual_range < 2e-3


def interpolated(rows: Floats, substeps: int) -> Floats:
    """Values at `substeps` points of each step, by centred polynomials, up to HALF_STENCIL from the end."""
    nodes, parts = np.arange(1 - HALF_STENCIL, HALF_STENCIL + 1), np.arange(substeps) / substeps
    basis = np.linalg.solve(np.vander(nodes).T.astype(float), np.vander(parts, len(nodes)).T)
    padded = np.pad(rows, ((0, 0), (HALF_STENCIL - 1, 0)), mode="edge")
    return np.einsum("rka,ap->rkp", sliding_window_view(padded, len(nodes), axis=1), basis).reshape(
        len(rows), -1
    )


def _subdivided(equation: RenewalEquation) -> tuple[Floats, Floats]:
    """Times, and the whole share and each side's. They go back towards t = 0, where shares do not change."""
    shares = interpolated(np.vstack([equation.first_share, equation.first_shares]), SUBSTEPS)
    t = equation.grid.at(np.arange(shares.shape[1]) / SUBSTEPS).nodes
    back = np.cumsum(min((t[1] - t[0]) / t[0], 0.05) * 1.1 ** np.arange(300))
    back = back[back < 5]
    return np.concatenate([t[0] * np.exp(-back[::-1]), t]), np.pad(
        shares, ((0, 0), (len(back), 0)), mode="edge"
    )
