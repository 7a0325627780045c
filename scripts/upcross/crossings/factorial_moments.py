"""Factorial moments of Z, the number of earlier upcrossings of a path that crosses upwards at T.

Each is NaN past a table that ends before they settle. Across times that are not significant, where n1 is
below 1e-8 of its maximum, they are interpolated linearly.
"""

import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import ORDER, Curve


def M1(table: CrossingTable, T: Floats) -> Floats:
    """E[Z] = N(T) − A(T, T)."""
    A = _bridged(table, table.history.A_diagonal, T)
    late = (table.n0_tau_cor / 2 if table.rate.has_tail else A) if unsettled_A(table) < 5e-3 else np.nan
    return table.rate.first_cdf + table.rate.count_until(T) - np.where(table.pairs.horizon < T, late, A)


def M2(table: CrossingTable, T: Floats) -> Floats:
    """E[Z (Z − 1)]/2, from the table that `triple_integral` makes."""
    own = table.own
    curve = Curve(own["extra_M2_edges"].values, own["extra_M2"].values.reshape(-1, ORDER))
    late = late_M2(table, T) + own["extra_M2_offset"].values
    return np.where(curve.edges[-1] < T, late, _bridged(table, curve, T))


def late_M2(table: CrossingTable, T: Floats) -> Floats:
    """M2 once the transient is over, up to a constant."""
    N = table.rate.count_until(T)
    return N * (N / 2 - table.n0_tau_cor)


def unsettled_A(table: CrossingTable) -> float:
    """How far A(T, T) is from its stationary value where the table ends; 0 if no later time matters."""
    end = table.pairs.horizon
    if not table.rate.has_tail:
        return float(table.pairs.is_significant_later)
    last = table.history.A_diagonal(np.linspace(max(end - table.rate.tau_slow / 2, 0), end, 32))
    return float(np.abs(last - table.n0_tau_cor / 2).max()) if table.pairs.is_significant_later else 0.0


def _bridged(table: CrossingTable, curve: Curve, T: Floats) -> Floats:
    known = curve.nodes[table.history.is_significant(curve.nodes)]
    return np.where(table.history.is_significant(T), curve(T), np.interp(T, known, curve(known)))
