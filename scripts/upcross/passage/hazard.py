"""A law's hazard between the times at which it is tabulated."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel

_NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES, WEIGHTS = (_NODES + 1) / 2, WEIGHTS / 2


def gauss_nodes(t: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate over each interval, both of shape (intervals, 5)."""
    widths = np.diff(t)[:, None]
    return t[:-1, None] + widths * _NODES, widths * WEIGHTS


@dataclass(frozen=True, eq=False)
class Hazard:
    t: Floats
    log_hazard: Floats

    def interval(self, times: Floats) -> np.ndarray:
        return np.clip(np.searchsorted(self.t, times, side="right") - 1, 0, len(self.t) - 2)

    @cached_property
    def _pieces(self) -> Floats:
        """A row for each time: that time, ln S′ there, and the cubic that follows it."""
        pieces = np.full((len(self.t), 5), np.nan)
        pieces[:, 0], pieces[:, 1] = self.t, self.log_hazard
        _fit_cubics(pieces)
        return pieces

    def log_at(self, index: np.ndarray, times: Floats) -> Floats:
        """ln S′ within each interval. Next to a zero of the rate, S′ itself is interpolated linearly."""
        values = np.array(times, float, order="C")
        _to_logs(self._pieces, np.ravel(index), values.reshape(-1))
        return values

    def fraction_of_S(self, index: np.ndarray, times: Floats) -> Floats:
        """The fraction of its interval's increase in S up to each time. Both are flat arrays."""
        values = np.array(times, float)
        _to_fractions(self._pieces, np.ravel(index), values)
        return values


@kernel()
def _fit_cubics(pieces: Floats) -> None:
    """Take the smoothest cubic through each interval, so that a jump disturbs its own interval only.

    The last three columns multiply the powers 1 to 3 of the time into the interval. They are left as they
    are where there is no such cubic.
    """
    t, y, count = pieces[:, 0], pieces[:, 1], len(pieces)
    slope, second, third = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count - 1):
        slope[i] = (y[i + 1] - y[i]) / (t[i + 1] - t[i])
    for i in range(count - 2):
        second[i] = (slope[i + 1] - slope[i]) / (t[i + 2] - t[i])
    for i in range(count - 3):
        third[i] = (second[i + 1] - second[i]) / (t[i + 3] - t[i])
    for own in range(count - 1):
        i, least = -1, math.inf
        # The centred stencil is the most accurate, so it gives way only to a much smoother one.
        for first, handicap in ((own - 1, 1 / 8), (own - 2, 1.0), (own, 1.0)):
            if 0 <= first < count - 3 and handicap * abs(third[first]) < least:
                i, least = first, handicap * abs(third[first])
        if i >= 0:
            a, b, c = t[own] - t[i], t[own] - t[i + 1], t[own] - t[i + 2]
            pieces[own, 2] = slope[i] + second[i] * (a + b) + third[i] * (a * b + b * c + c * a)
            pieces[own, 3], pieces[own, 4] = second[i] + third[i] * (a + b + c), third[i]


@kernel(forceinline=True, allocates=False)
def _log_at(pieces: Floats, i: int, time: float) -> float:
    first, last, into = pieces[i, 1], pieces[i + 1, 1], time - pieces[i, 0]
    value = first + into * (pieces[i, 2] + into * (pieces[i, 3] + into * pieces[i, 4]))
    if math.isnan(value):
        part = into / (pieces[i + 1, 0] - pieces[i, 0])
        return np.logaddexp(first + math.log1p(-part), last + math.log(part))
    # Noisy or unresolved values can make a cubic swing far past its ends.
    return min(max(value, min(first, last) - 1), max(first, last) + 1)


@kernel(allocates=False)
def _to_logs(pieces: Floats, index: np.ndarray, times: Floats) -> None:
    for point in range(len(times)):
        times[point] = _log_at(pieces, index[point], times[point])


@kernel(allocates=False)
def _integral(pieces: Floats, i: int, width: float) -> float:
    """Of S′ over the first part of an interval, in units of its larger value at the two ends."""
    top, total = max(pieces[i, 1], pieces[i + 1, 1]), 0.0
    for node in range(len(_NODES)):
        total += WEIGHTS[node] * math.exp(_log_at(pieces, i, pieces[i, 0] + width * _NODES[node]) - top)
    return width * total


@kernel(allocates=False)
def _to_fractions(pieces: Floats, index: np.ndarray, times: Floats) -> None:
    whole = math.nan
    for point in range(len(times)):
        i = index[point]
        into, width = times[point] - pieces[i, 0], pieces[i + 1, 0] - pieces[i, 0]
        if point == 0 or i != index[point - 1]:
            whole = _integral(pieces, i, width)
        share = _integral(pieces, i, into) / whole
        times[point] = min(max(share, 0.0), 1.0) if math.isfinite(share) else into / width
