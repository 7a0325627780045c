"""The correlation time of upcrossings in the stationary state, τ_cor = ∫ R(s) ds over all lags."""

import math
from typing import NamedTuple

import numpy as np

from upcross.crossings.densities import PairDensity
from upcross.crossings.edges import lag_edges, return_edges
from upcross.gaussian.process import Process
from upcross.gaussian.scales import decorrelation_time, takes_strides
from upcross.gaussian.threshold import log_n1
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, merged, resolve, truncation


class CorrelationTime(NamedTuple):
    """τ_cor = scaled·exp(log_scale), in two parts because for rare crossings it grows like T_R."""

    scaled: float
    log_scale: float
    converged: bool

    def times(self, log_factor: float) -> float:
        """τ_cor·exp(log_factor), which may be infinite but is never NaN."""
        with np.errstate(over="ignore", divide="ignore"):
            size = np.exp(np.log(abs(self.scaled)) + self.log_scale + log_factor)
        return math.copysign(size, self.scaled)


def correlation_time(process: Process) -> CorrelationTime:
    late = np.array([np.inf])
    log_n0 = log_n1(process, late)
    # Rounding in a logarithm as large as the level squared limits what halving can gain.
    tolerance = max(1e-5, 1e-13 * process.level**2)

    def log_ratio(lags: Floats) -> Floats:
        index = np.arange(lags.size)
        values = PairDensity(process, late, lags.ravel()).log_at(np.zeros_like(index), index)
        return np.maximum(values.reshape(lags.shape) - 2 * log_n0, -100.0)

    def too_coarse(curve: Curve) -> np.ndarray:
        R, log_scale = _scaled_R(curve)
        total = curve.widths @ np.abs(R.values).mean(axis=1)
        highest, fall = curve.values.max(axis=1), np.ptp(curve.values, axis=1)
        # A peak narrower than the nodes' spacing shows only in the logarithm.
        hides_peak = (fall > 20) & (highest + 0.05 * fall > max(log_scale - 25, 0))
        return hides_peak | (truncation(R.values) * curve.widths > tolerance * total / len(fall) ** 0.5)

    longest = 1.2 * decorrelation_time(process, 1e-7)
    edges = lag_edges(process, longest)
    if takes_strides(process):  # The peaks at whole periods can be too narrow for those panels to find.
        edges = merged(edges, return_edges(process, min(longest, process.tau_slow)))
    curve, converged = resolve(log_ratio, edges, too_coarse)
    R, log_scale = _scaled_R(curve)
    return CorrelationTime(2 * R.integral(), log_scale, converged)


def _scaled_R(log_ratio: Curve) -> tuple[Curve, float]:
    """R = 1 − n2/n0², divided by the largest ratio, and the logarithm of that."""
    log_scale = max(float(log_ratio.values.max()), 0.0)
    return Curve(log_ratio.edges, math.exp(-log_scale) - np.exp(log_ratio.values - log_scale)), log_scale
