"""The form in which ψ is held: a polynomial in the phase, for each kept period and each velocity."""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from upcross.numerics.arrays import Floats
from upcross.numerics.strides import Strides, lagrange_weights

_WARP = 3.0
"""ψ changes fastest near phase 0, so the polynomial's argument is asinh of this times the phase."""
_WIDEST_WINDOW = 2.6


def to_series(count: int) -> Floats:
    """The matrix that turns values at Gauss's nodes into Chebyshev coefficients."""
    return np.linalg.inv(chebvander(leggauss(count)[0], count - 1)).astype(float)


class PhaseNodes:
    """Each stride has a window of phases about 0. Further out, ψ keeps its value at the window's end."""

    def __init__(self, strides: Strides, windows: Floats, count: int) -> None:
        self.strides, self.count, self.to_series = strides, count, to_series(count)
        self._windows = np.where(windows > _WIDEST_WINDOW, math.pi, windows)
        self._warped = np.sinh(math.asinh(_WARP) * leggauss(count)[0])

    def of_stride(self, stride: int) -> Floats:
        return self._windows[stride] * self._warped / _WARP

    def locate(self, phases: Floats, periods: np.ndarray | int, last: int) -> tuple[np.ndarray, Floats]:
        """The period that holds each phase of these periods, up to the last, and the argument there."""
        turns = np.rint(phases / (2 * math.pi)).astype(int)
        owners = np.minimum(periods + turns, last)
        scaled = (phases - 2 * math.pi * turns) / self._windows[self.strides.stride_of[np.maximum(owners, 0)]]
        return owners, np.arcsinh(_WARP * scaled.clip(-1, 1)) / math.asinh(_WARP)

    def weights(self, arguments: Floats) -> Floats:
        """Of the nodes, along a new last axis."""
        return chebvander(arguments, self.count - 1) @ self.to_series

    def joins(self, stride: int) -> Floats | None:
        """For each kept period, the two conditions that ψ and its slope go on into the next period.

        Where the window is the whole turn, they replace the equations at the outermost nodes. Left free,
        the ends of a polynomial have modes that grow.
        """
        kept, degrees = self.strides.kept[self.strides.parts[stride]], np.arange(self.count)
        if self._windows[stride] < math.pi or len(kept) < 3:
            return None
        at_end = np.stack([degrees**0, degrees**2])
        at_start = at_end * (-1.0) ** degrees * [[1], [-1]]
        own, following = np.eye(len(kept)), lagrange_weights(kept, kept + 1)
        return np.kron(own, at_end @ self.to_series) - np.kron(following, at_start @ self.to_series)
