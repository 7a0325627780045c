"""What `boundaries` does on the unit square, on the unit interval: for a study with one axis."""

import math

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from upcross.numerics.arrays import Floats
from upcross.validity.boundaries import LEAST_ERROR, Points
from upcross.validity.verdict import Verdict

# An interval counts as this much of its length in area, so that a resolved one is about a pixel long.
_DEPTH = 1 / 40
_SAMPLES = np.linspace(0, 1, 21)


class Intervals:
    def __init__(self, points: Points, tolerance: float) -> None:
        self.points, self._root_tolerance = points.where(np.argsort(points.xy[:, 0])), math.sqrt(tolerance)
        self._x, defined = self.points.xy[:, 0], self.points.defined
        self._knots, self._roots = defined.xy[:, 0], np.sqrt([defined.gap_above, defined.gap_below])

    def ks(self, xy: Floats) -> Floats:
        return self._root_ks(xy[:, 0])[0] ** 2

    def undefined_share(self, xy: Floats) -> Floats:
        return np.interp(xy[:, 0], self._x, self.points.verdict == Verdict.UNDEFINED)

    def next_points(self, resolved_area: float) -> list[tuple[float, Floats]]:
        areas, middles = self._areas_in_doubt(), (self.points.xy[:-1] + self.points.xy[1:]) / 2
        return [(float(areas[index]), middles[index]) for index in np.flatnonzero(areas > resolved_area)]

    def unresolved(self, xy: Floats, resolved_area: float) -> np.ndarray:
        return (self._areas_in_doubt() > resolved_area)[np.searchsorted(self._x[1:-1], xy[:, 0])]

    def _areas_in_doubt(self) -> Floats:
        lengths = np.diff(self._x)
        root, error = self._root_ks(self._x[:-1, None] + lengths[:, None] * _SAMPLES)
        error += LEAST_ERROR * np.ptp(root, axis=1, keepdims=True)
        may_cross = ((root - error).min(axis=1) < self._root_tolerance) & (
            (root + error).max(axis=1) > self._root_tolerance
        )
        is_undefined, converged = self.points.verdict == Verdict.UNDEFINED, self.points.converged == 1
        in_doubt = np.where(is_undefined[:-1] | is_undefined[1:], np.diff(is_undefined), may_cross)
        return _DEPTH * lengths * (in_doubt & converged[:-1] & converged[1:])

    def _root_ks(self, x: Floats) -> tuple[Floats, Floats]:
        """√ks, and its error: how far the linear interpolant is from the cubic one."""
        if not len(self._knots):
            return np.ones_like(x), np.zeros_like(x)
        cubic = linear = np.array([np.interp(x, self._knots, roots) for roots in self._roots])
        if len(self._knots) > 2:
            # Unlike a spline, Akima's cubic does not spread the sampling noise of two close points.
            curve = Akima1DInterpolator(self._knots, self._roots, axis=1, method="makima")
            cubic = curve(x.clip(self._knots[0], self._knots[-1]))
        root = cubic.max(axis=0).clip(0)
        return root, np.abs(root - linear.max(axis=0))
