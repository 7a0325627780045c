"""Whether the exact solution and the simulation agree, in a study that asks this of many cells."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from upcross.passage.distance import gap
from upcross.passage.law import Passage

# The chance that a sound study warns about any cell at all.
_FALSE_ALARM = 0.05
# Differences below this are rounding, even where both error bars vanish.
_ROUNDING = 1e-9


class Agreement(NamedTuple):
    ks: float = math.nan
    in_error_bars: float = math.nan
    """The larger difference, of the distribution functions or of ln κ, over its two 95% errors together.

    NaN unless both laws have converged.
    """


def agreement(exact: Passage, simulation: Passage) -> Agreement:
    difference, converged = gap(exact, simulation), exact.converged and simulation.converged
    in_cdf = (difference.size / (difference.error + _ROUNDING)).max()
    kappa_error = exact.log_kappa_error + simulation.log_kappa_error + _ROUNDING
    in_kappa = abs(exact.log_kappa - simulation.log_kappa) / kappa_error
    return Agreement(difference.ks, float(np.fmax(in_cdf, in_kappa)) if converged else math.nan)


def allowed_error_bars(cells: int) -> float:
    """How many 95% error bars chance can reach in `cells` cells with two comparisons each.

    Bonferroni's bound holds however the cells are correlated, and those of a row share their noise.
    A band over all times has a lighter tail than a single Gaussian value, so the same factor covers it.
    """
    quantile = NormalDist().inv_cdf
    return quantile(_FALSE_ALARM / (4 * max(cells, 1))) / quantile(0.025)
