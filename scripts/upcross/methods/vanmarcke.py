"""Vanmarcke's approximation (1975), for barriers on one side or on both."""

import math

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.methods.hertz import proportional_to_n1
from upcross.numerics.arrays import Variable
from upcross.passage.law import Passage


def vanmarcke(table: CrossingTable) -> Passage:
    """Count clumps of crossings: κ = n0 (1 − exp(−√(2π) q^1.2 r s))/(1 − exp(−r²/2)), at r = x_b/σx.

    x_b is the nearer barrier and s its share of n0: 1 for one barrier, and ½ for two symmetric ones.
    The formula is a stationary one. Through the transient, n1(t) takes the place of n0 and the clumps keep
    their stationary size. Its factor for the chance of starting within the barriers is the start's own here.
    """
    r, q = (float(table.own[name].values) for name in ("extra_level", "extra_bandwidth"))
    if r <= 0:  # The envelope is always above such a barrier, so there are no clumps to count.
        return Passage.undefined(float(table.rate.grid[1]))
    s = float(table.own["extra_nearer_share"].values) if "extra_nearer_share" in table.own else 1.0
    share = math.expm1(-math.sqrt(2 * math.pi) * q**1.2 * r * s) / math.expm1(-r * r / 2)
    return proportional_to_n1(table.rate, math.log(share))


def tabulate(process: Process, table: CrossingTable) -> dict[str, Variable]:
    own = {
        "extra_level": (process.level, "threshold in stationary standard deviations"),
        "extra_bandwidth": (bandwidth(process), "Vanmarcke's spectral bandwidth q"),
    }
    if len(process.sides) > 1:
        own["extra_nearer_share"] = 1 - process.lower_share_of_n0, "the nearer threshold's share of n0"
    return {name: Variable((), np.array(value), 0, meaning) for name, (value, meaning) in own.items()}


def bandwidth(process: Process) -> float:
    """q = √(1 − λ1²/(λ0 λ2)), from the moments λ of the one-sided spectrum.

    With the Laplace transform of the velocity's correlation with x, λ1 = −(2/π) ∫ [(u − A)⁻¹ C]₁₀ du over
    u > 0. That has no resonance to resolve, and the trapezoidal rule in ln u converges exponentially.
    """
    spacing = 0.25
    u = np.exp(np.arange(-math.log(process.tau_slow) - 32, math.log(process.fastest_rate) + 32, spacing))
    shifted = u[:, None, None] * np.eye(process.dimension) - process.drift
    transform = np.linalg.solve(shifted, process.typical_covariance[:, :1])[:, 1, 0]
    first_moment = -2 / math.pi * spacing * (u @ transform)
    return math.sqrt(1 - (first_moment / process.frequency) ** 2)
