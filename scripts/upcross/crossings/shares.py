"""The law F = u·n1, from the share u of the crossings at each time that are first ones."""

import math

import numpy as np

from upcross.crossings.rate import RateTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import merged
from upcross.passage.hazard import gauss_nodes
from upcross.passage.law import Passage

_LEAST_SURVIVAL = 1e-12


class CrossingCounts:
    """Integrals of n1 times functions that are linear between some times, from 0 to the last of those."""

    def __init__(self, rate: RateTable, times: Floats) -> None:
        self.rate, self.times = rate, times
        self.t = merged(np.append(rate.grid[rate.grid < times[-1] * (1 - 1e-9)], times[-1]), times)
        self._nodes, weights = gauss_nodes(self.t)
        self._masses = np.exp(rate.log_by_side(self._nodes)) * weights

    def running(self, values: Floats) -> Floats:
        """By side, the integral up to each of `t`. `values` has a row for each side."""
        factors = np.array([np.interp(self._nodes, self.times, row) for row in values])
        return np.pad(np.cumsum((self._masses * factors).sum(axis=-1), axis=1), ((0, 0), (1, 0)))

    def weights(self) -> Floats:
        """By side, the factor of the value at each of the times in the whole integral."""
        place = np.interp(self._nodes.ravel(), self.times, np.arange(len(self.times)))
        left, size = np.minimum(place.astype(int), len(self.times) - 2), len(self.times)
        return np.array(
            [
                np.bincount(left, row * (left + 1 - place), size)
                + np.bincount(left + 1, row * (place - left), size)
                for row in self._masses.reshape(len(self._masses), -1)
            ]
        )

    def law(self, shares: Floats, smooth_shares: Floats | None = None) -> Passage:
        """The law without a tail. The density is shaped by `smooth_shares`, if the shares are noisy."""
        by_side = self.rate.start_outside[:, None] + self.running(shares)
        by_side = np.maximum.accumulate(np.maximum(by_side, 0), axis=1)
        S = -np.log1p(-np.minimum(by_side.sum(axis=0), 1 - _LEAST_SURVIVAL))
        rows = shares if smooth_shares is None else smooth_shares
        log_shares = np.log(np.maximum([np.interp(self.t, self.times, row) for row in rows], 1e-300))
        log_density = np.logaddexp.reduce(self.rate.log_by_side(self.t) + log_shares)
        return Passage(
            self.t, log_density + S, S, math.nan, cdf_lower=by_side[1] if len(by_side) > 1 else None
        )
