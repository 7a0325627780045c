"""The crossings of the opening pass. They can be far more narrowly spread than those of any later one."""

import math
from typing import NamedTuple

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.gaussian.process import Process
from upcross.gaussian.threshold import OnThreshold, on_threshold
from upcross.methods.exact.light.passes import Passes, gauss_rule
from upcross.methods.exact.light.ringing import Ringing
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided

_SPREADS, _DEPTH = 5.5, 22.0
_TIMES_OF_PANEL, _VELOCITIES = 7, 20


class Opening(NamedTuple):
    ends: np.ndarray
    t: Floats
    log_mass: Floats


def opening_pass(
    process: Process, ringing: Ringing, rate: RateTable, passes: Passes, fineness: float
) -> Opening:
    """Its times are those that resolve n1."""
    side, end, edges = passes.opening_side, passes.opening_end, rate.log_n1.edges
    edges = subdivided(np.append(edges[edges < end], end), 2)
    t, widths = map(np.ravel, gauss_rule(edges[:-1], edges[1:], round(_TIMES_OF_PANEL * fineness)))
    law = on_threshold(process, t, side)
    log_mass = law.log_n1 + np.log(widths)
    v, log_shares = velocity_rule(law, math.inf, round(_VELOCITIES * fineness))
    ends = ringing.amplitude(process.threshold_of(side) / process.sigma, v)
    kept = (log_mass > log_mass.max() - _DEPTH)[:, None] & (t[:, None] + np.angle(ends) / ringing.omega < end)
    return Opening(
        side * ends[kept], np.broadcast_to(t[:, None], v.shape)[kept], (log_mass[:, None] + log_shares)[kept]
    )


def velocity_rule(law: OnThreshold, fastest: float, count: int) -> tuple[Floats, Floats]:
    """At each time, nodes up to `fastest` for the velocity of a crossing, and ln of their shares of n1."""
    mean, spread = law.mean[:, 1], law.root[:, 1, 1]
    likely = np.maximum(mean - _SPREADS * spread, 0), mean + np.hypot(np.minimum(mean, 0), _SPREADS * spread)
    low, high = np.minimum(likely, fastest)
    v, widths = gauss_rule(low, high, count)
    log_scale = law.log_density - law.log_n1 - np.log(spread * math.sqrt(2 * math.pi))
    with np.errstate(divide="ignore"):
        log_shares = (
            np.log(v * widths) + log_scale[:, None] - ((v - mean[:, None]) / spread[:, None]) ** 2 / 2
        )
    return v, np.minimum(log_shares, 0)  # Rounding can pass 0 where n1 is far below the range of floats.
