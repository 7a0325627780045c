"""Factorial moments of Z, the number of earlier upcrossings of a path that crosses upwards at T."""

from functools import cached_property

import numpy as np

from upcross.crossings.history import History
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import ORDER, Curve


class Earlier:
    """M1 = E[Z] and M2 = E[Z (Z − 1)]/2 at any T, or NaN past a table that ends before they settle.

    Across times that do not count, where n1 is below 1e-8 of its maximum, they are interpolated linearly.
    """

    def __init__(self, table: CrossingTable) -> None:
        self.table = table

    @cached_property
    def history(self) -> History:
        return History(self.table.pairs)

    def N(self, T: Floats) -> Floats:
        rate = self.table.rate
        with np.errstate(divide="ignore"):
            return rate.count(T) + np.exp(rate.log_n0 + np.log(np.maximum(T - rate.horizon, 0)))

    def M1(self, T: Floats) -> Floats:
        present, half = self.history.present, self.table.n0_tau_cor / 2
        late = half if self.settles(present, half) else np.nan
        return self.N(T) - np.where(self.table.pairs.horizon < T, late, self._bridged(present, T))

    def M2(self, T: Floats) -> Floats:
        extras = self.table.extras
        curve = Curve(extras["extra_M2_edges"].values, extras["extra_M2"].values.reshape(-1, ORDER))
        late = self.growth_of_M2(T) + extras["extra_M2_offset"].values
        return np.where(curve.edges[-1] < T, late, self._bridged(curve, T))

    def growth_of_M2(self, T: Floats) -> Floats:
        """M2 once the transient is over, up to a constant."""
        N, pairing = self.N(T), self.table.n0_tau_cor
        return N * (N / 2 - pairing)

    def settles(self, present: Curve, stationary: float) -> bool:
        """Whether the table of n2 runs on until no time counts, or until A(T, T) is stationary."""
        pairs = self.table.pairs
        last = np.linspace(max(pairs.horizon - self.table.tau_slow / 2, 0), pairs.horizon, 32)
        return not pairs.counts_later or bool(np.abs(present(last) - stationary).max() < 5e-3)

    def _bridged(self, curve: Curve, T: Floats) -> Floats:
        known = curve.nodes[self.history.counts(curve.nodes)]
        return np.where(self.history.counts(T), curve(T), np.interp(T, known, curve(known)))
