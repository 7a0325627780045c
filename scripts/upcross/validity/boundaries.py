"""One method's verdict between scattered points of the unit square, and where another point would help most.

ks has a crease where the gaps above and below the reference swap, so the two are interpolated apart. Their
square roots are nearly polynomial. The edge of "undefined" is a jump, and is located by bisection alone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator, RectBivariateSpline
from scipy.spatial import Delaunay, KDTree, QhullError

from upcross.numerics.arrays import Floats
from upcross.validity.verdict import Verdict

# A boundary counts as resolved where no triangle has more than this share of the map in doubt.
RESOLVED_AREA = 4e-5
# The edge of "undefined" runs near the middle of a triangle in doubt, so less of its area counts.
_SHARE_AT_AN_EDGE = 0.4
LEAST_ERROR = 0.04
_MOST_POINTS_AT_ONCE = 2500
_KNOTS = np.linspace(0, 1, 121)
_KNOT_XY = np.stack(np.meshgrid(_KNOTS, _KNOTS, indexing="ij"), axis=-1).reshape(-1, 2)
# Barycentric coordinates of ten places in a triangle, the most central first.
_LATTICE = np.array([(i + 0.5, j + 0.5, 3.5 - i - j) for i in range(4) for j in range(4 - i)]) / 4.5
_SAMPLES = _LATTICE[np.argsort(_LATTICE.max(axis=1), kind="stable")]


class Points(NamedTuple):
    """Where a method has been judged. The other fields are the variables of validity.nc."""

    xy: Floats
    gap_above: Floats
    gap_below: Floats
    survival_at_breakdown: Floats
    verdict: np.ndarray
    converged: np.ndarray

    @property
    def defined(self) -> "Points":
        """Those at which the gaps are known."""
        return self.where((self.converged == 1) & (self.verdict != Verdict.UNDEFINED))

    def where(self, chosen: np.ndarray) -> "Points":
        return Points(*(values[chosen] for values in self))


class Doubts(NamedTuple):
    """For each triangle, the area in which the verdict is in doubt, and the point that would settle most."""

    area: Floats
    xy: Floats
    size: Floats
    """The length of the triangle's longest side."""


class Boundaries:
    def __init__(self, points: Points, tolerance: float) -> None:
        self.points, self._root_tolerance = points, math.sqrt(tolerance)
        self.triangles = Delaunay(points.xy)
        defined = points.defined
        roots = np.sqrt(np.c_[defined.gap_above, defined.gap_below])
        self._linear: Any = None
        try:
            self._linear = LinearNDInterpolator(defined.xy, roots)
            neighbours = None if len(roots) < _MOST_POINTS_AT_ONCE else 30
            smooth = RBFInterpolator(defined.xy, roots, neighbours, kernel="cubic")(_KNOT_XY)
        except (QhullError, ValueError):  # The method is defined at hardly any points, or along one line.
            smooth = roots[KDTree(defined.xy).query(_KNOT_XY)[1]] if len(roots) else np.ones_like(_KNOT_XY)
        # A spline through its values is far quicker to evaluate than the sum over all points.
        self._splines = [
            RectBivariateSpline(_KNOTS, _KNOTS, one.reshape(len(_KNOTS), -1)) for one in smooth.T
        ]

    def ks(self, xy: Floats) -> Floats:
        """Where the method is defined."""
        return np.max([spline.ev(*xy.T) for spline in self._splines], axis=0).clip(0) ** 2

    def undefined_share(self, xy: Floats) -> Floats:
        """From 0 to 1 across each triangle that has an undefined corner."""
        return LinearNDInterpolator(self.triangles, self.points.verdict == Verdict.UNDEFINED, 0.0)(xy)

    def _in_doubt(self, xy: Floats) -> np.ndarray:
        """Whether the edge of "undefined" may lie on either side, or ks on either side of the tolerance."""
        (root, error), share = self._root_ks(xy), self.undefined_share(xy)
        # The two interpolants can agree by chance, so a part of the change across a triangle is added.
        change = np.ptp(np.sqrt(self.ks(self.points.xy))[self.triangles.simplices], axis=1)
        error += LEAST_ERROR * change[self.triangles.find_simplex(xy)]
        return np.where(share > 1e-9, share < 1 - 1e-9, np.abs(root - self._root_tolerance) < error)

    def doubts(self) -> Doubts:
        corners, indices = self.points.xy[self.triangles.simplices], self.triangles.simplices
        sides = np.roll(corners, -1, axis=1) - corners
        lengths, area = np.hypot(*sides.T).T, np.abs(np.linalg.det(sides[:, :2])) / 2
        samples, each = _SAMPLES @ corners, np.arange(len(corners))
        doubtful = self._in_doubt(samples.reshape(-1, 2)).reshape(len(corners), -1)
        is_undefined = (self.points.verdict == Verdict.UNDEFINED)[indices]
        crosses = is_undefined != np.roll(is_undefined, -1, axis=1)
        longest = np.argmax(lengths * crosses, axis=1)
        middle = corners[each, longest] + sides[each, longest] / 2
        xy = np.where(crosses.any(axis=1)[:, None], middle, samples[each, doubtful.argmax(axis=1)])
        # No further point mends a method that does not converge.
        area *= self.points.converged[indices].all(axis=1)
        area *= np.where(crosses.any(axis=1), _SHARE_AT_AN_EDGE, doubtful.mean(axis=1))
        return Doubts(area, xy, lengths.max(axis=1))

    def next_points(self, resolved_area: float) -> list[tuple[float, Floats]]:
        """The area in doubt and the place of each point to compute, of which no two are close together."""
        doubts, chosen = self.doubts(), []
        is_wanted, tree = doubts.area > resolved_area, KDTree(doubts.xy)
        for index in np.argsort(-doubts.area, kind="stable")[: is_wanted.sum()]:
            if is_wanted[index]:
                chosen.append((float(doubts.area[index]), doubts.xy[index]))
                is_wanted[tree.query_ball_point(doubts.xy[index], doubts.size[index] / 2.5)] = False
        return chosen

    def unresolved(self, xy: Floats, resolved_area: float) -> np.ndarray:
        if (wanted := self.doubts().area > resolved_area).any():
            return wanted[self.triangles.find_simplex(xy)]
        return np.zeros(len(xy), bool)

    def _root_ks(self, xy: Floats) -> tuple[Floats, Floats]:
        """√ks, and its error: how far the linear interpolant is from the cubic one."""
        cubic = np.stack([spline.ev(*xy.T) for spline in self._splines], axis=1)
        linear = self._linear(xy) if self._linear else cubic
        larger = np.arange(len(xy)), cubic.argmax(axis=1)
        return np.maximum(cubic[larger], 0), np.nan_to_num(np.abs(cubic - linear)[larger])
