"""Vanmarcke's approximation (1975), for a barrier on one side."""

import math

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.numerics.arrays import Variable
from upcross.passage.law import Passage


def vanmarcke(table: CrossingTable) -> Passage:
    """Count clumps of upcrossings: κ = n0 (1 − exp(−√(2π) q^1.2 r))/(1 − exp(−r²/2)), at r = x_b/σx.

    The formula is a stationary one. Through the transient, n1(t) takes the place of n0 and the clumps keep
    their stationary size. Its factor for the chance of starting below the barrier is 1 here.
    """
    r, q = (float(table.own[name].values) for name in ("extra_level", "extra_bandwidth"))
    t = table.rate.grid
    if r <= 0:  # The envelope is always above such a barrier, so there are no clumps to count.
        return Passage.undefined(float(t[1]))
    log_share = math.log(math.expm1(-math.sqrt(2 * math.pi) * q**1.2 * r) / math.expm1(-r * r / 2))
    law = Passage.from_hazard(
        t, table.rate.log_at(t) + log_share, table.rate.log_n0 + log_share, doubt=table.rate.doubt
    )
    return law.checked_against(t, table.rate.mean_count(t) * math.exp(log_share))


def tabulate(process: Process, table: CrossingTable) -> dict[str, Variable]:
    return {
        "extra_level": Variable(
            (), np.array(process.level), 0, "threshold in stationary standard deviations"
        ),
        "extra_bandwidth": Variable((), np.array(bandwidth(process)), 0, "Vanmarcke's spectral bandwidth q"),
    }


def bandwidth(process: Process) -> float:
    """q = √(1 − λ1²/(λ0 λ2)), from the moments λ of the one-sided spectrum.

    With the Laplace transform of the velocity's correlation with x, λ1 = −(2/π) ∫ [(u − A)⁻¹ C]₁₀ du over
    u > 0. That has no resonance to resolve, and the trapezoidal rule in ln u converges exponentially.
    """
    spacing = 0.25
    u = np.exp(np.arange(-math.log(process.tau_slow) - 32, math.log(process.fastest_rate) + 32, spacing))
    shifted = u[:, None, None] * np.eye(process.dimension) - process.drift
    transform = np.linalg.solve(shifted, process.stationary_covariance[:, :1])[:, 1, 0]
    first_moment = -2 / math.pi * spacing * (u @ transform)
    return math.sqrt(1 - (first_moment / process.frequency) ** 2)
