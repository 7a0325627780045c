"""Trapezoidal rules in a stretched variable: geometric near zero and even further out.

The maps are analytic, so the rules converge faster than any power of their spacing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exp1, expit

from upcross.numerics.arrays import Floats

# Where a time grid's step is constant to 13 digits, in its stretched variable.
_EVEN = 3.4


class Spacing(NamedTuple):
    """Points near y lie about min(growth·y, step) apart."""

    growth: float
    step: float

    def finer(self, factor: float) -> "Spacing":
        return Spacing(self.growth / factor, self.step / factor)

    def stretched(self, y: Floats | float) -> Floats:
        """The x at which (step/growth)·ln(1 + eˣ) is y. Points lie `growth` apart in x."""
        scaled = np.asarray(y) * self.growth / self.step
        return scaled + np.log(-np.expm1(-scaled))

    def points(self, low: float, high: float) -> float:
        return float(self.stretched(high) - self.stretched(low)) / self.growth


class Quadrature(NamedTuple):
    nodes: Floats
    weights: Floats


def coarsest_spacing(y: Floats, needed: Floats, growth: float, step: float) -> Spacing:
    """The spacing with this growth and the longest step, up to `step`, that is `needed` or less at each y."""
    return Spacing(growth, float(needed[growth * y > needed].min(initial=step)))


def stretched_rule(
    spacing: Spacing, low: float, high: float, sparse_below: float, thinning: float
) -> Quadrature:
    """Integrate what vanishes at both ends. Nodes are 1 + `thinning` times sparser at the bottom."""
    bottom, bend, top = spacing.stretched(np.array([low, sparse_below, high]))
    even = np.arange(top + thinning * np.logaddexp(0, bend - top), bottom - 1, -spacing.growth)[::-1]
    x = even - thinning * np.logaddexp(0, bend - even)
    even, x = even[x > bottom - spacing.growth], x[x > bottom - spacing.growth]
    weights = spacing.step * expit(x) * (1 + thinning * expit(bend - even))
    return Quadrature(spacing.step / spacing.growth * np.logaddexp(0, x), weights)


class TimeGrid(NamedTuple):
    """The times of a solution. Its steps grow at first and then stay the same, so that lags repeat."""

    spacing: Spacing
    origin: float
    """The time from which the steps grow in proportion."""
    first: float

    @classmethod
    def even(cls, spacing: Spacing, first: float) -> "TimeGrid":
        return cls(spacing, first - 10 * _EVEN * spacing.step / spacing.growth, first)

    @property
    def growing(self) -> int:
        """How many times come before the steps are even."""
        return max(math.ceil((_EVEN - self._first_x) / self.spacing.growth), 0)

    def at(self, index: Floats) -> Quadrature:
        """The time at each index, whole or not, and the step there."""
        growth, step = self.spacing
        x = self._first_x + growth * index
        elapsed = step / growth * (_ramp(x) - _ramp(np.array(self._first_x)))
        return Quadrature(self.first + elapsed, -step * np.expm1(-np.exp(np.minimum(x, 2 * _EVEN))))

    def points(self, until: float) -> int:
        """Enough times to get past `until`."""
        return math.ceil(self.spacing.points(self.first - self.origin, until - self.origin)) + 1

    @property
    def _first_x(self) -> float:
        return float(self.spacing.stretched(self.first - self.origin))


def _ramp(x: Floats) -> Floats:
    """∫(1 − exp(−eˣ)) dx from −∞: like ln(1 + eˣ), but straight much sooner."""
    y = np.exp(np.minimum(x, 2 * _EVEN))
    series = y * (1 - y * (1 / 4 - y * (1 / 18 - y * (1 / 96 - y / 600))))
    return np.where(y < 0.01, series, exp1(y) + x + np.euler_gamma)
