"""M2(T) = ∬ n3(t1, t2, T)/n1(T) over t1 < t2 < T: the mean number of pairs of earlier upcrossings."""

import math

import numpy as np
from numpy.polynomial import legendre

from upcross.crossings.densities import log_n2
from upcross.crossings.edges import lag_edges
from upcross.crossings.factorial_moments import M1, late_M2
from upcross.crossings.table import CrossingTable
from upcross.crossings.triples import log_n3_of
from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats, Variable
from upcross.numerics.panels import Curve, resolve

MOST_TRIPLES = 3_000_000
"""The cost goes as the cube of the horizon, so the table ends after this many values of n3."""
_POINTS = 4
_LAST_TOTAL = 3.0
"""The table also ends once three terms of the series add up to this, well past their breakdown."""


def tabulate_M2(process: Process, table: CrossingTable) -> dict[str, Variable]:
    history, rate, integral = table.history, table.rate, _Integral(process, table)

    def evaluate(T: Floats) -> Floats:
        significant = history.is_significant(T).ravel()
        return np.reshape(
            [integral(end) if on else 0.0 for end, on in zip(T.flat, significant, strict=True)], T.shape
        )

    edges = _edges(table)
    parts: list[Curve] = []
    total = error = 0.0
    while len(parts) < len(edges) - 1 and integral.triples < MOST_TRIPLES and total < _LAST_TOTAL:
        ends = edges[len(parts) : len(parts) + 2]
        part = resolve(evaluate, ends, lambda curve: history.too_coarse(curve, 5e-3), rounds=3)[0]
        T = part.nodes
        n1 = np.exp(rate.log_n1(T))
        if total < 1 and history.is_significant(T).all():
            likeliest = np.unravel_index(np.argmax(rate.log_n1(T) + np.log(part.values + 1e-300)), T.shape)
            error = max(error, abs(integral(T[likeliest], _POINTS + 1) - part.values[likeliest]))
        total += Curve(part.edges, n1 * (1 - M1(table, T) + part.values)).integral()
        parts.append(part)

    curve = Curve(
        np.unique(np.concatenate([part.edges for part in parts])), np.vstack([p.values for p in parts])
    )
    offset = math.nan
    if len(parts) == len(edges) - 1 and np.isfinite(M1(table, np.array(2 * rate.horizon))):
        anchor = table.pairs.horizon if table.pairs.is_significant_later else rate.horizon
        settled = integral(anchor, _POINTS + 1)
        offset, error = (
            settled - float(late_M2(table, np.array(anchor))),
            max(error, abs(settled - integral(anchor))),
        )
    return {
        "extra_M2": Variable(
            ("M2_node",), curve.values.ravel(), 0, "integral of n3/n1 over pairs of earlier times"
        ),
        "extra_M2_time": Variable(("M2_node",), curve.nodes.ravel(), 1, "time of the last upcrossing"),
        "extra_M2_edges": Variable(
            ("M2_edge",), curve.edges, 1, "edges of the Gauss-Legendre panels of that time"
        ),
        "extra_M2_offset": Variable((), np.array(offset), 0, "constant term of that integral at late times"),
        "extra_M2_error": Variable((), np.array(2 * error), 0, "estimated error of that integral"),
    }


def _edges(table: CrossingTable) -> Floats:
    """M2 is smoother than n1, so it starts from every other edge and the significant intervals' ends."""
    edges = table.pairs.time_edges
    significant = table.history.is_significant((edges[1:] + edges[:-1]) / 2)
    return np.unique(
        np.concatenate([edges[::2], edges[1:-1][significant[1:] != significant[:-1]], edges[-1:]])
    )


class _Integral:
    """Nested Gauss rules on the pieces that the panels of n2's table cut from the times before T."""

    def __init__(self, process: Process, table: CrossingTable) -> None:
        self.process, self.rate = process, table.rate
        times, lags = table.pairs.time_edges, table.pairs.lag_edges
        later_times, later_lags = self.rate.log_n1.edges, lag_edges(process, self.rate.horizon)
        self.times = np.concatenate([times, later_times[later_times > times[-1]]])
        self.lags = np.concatenate([lags, later_lags[later_lags > lags[-1]]])
        self.triples = 0

    def __call__(self, T: float, points: int = _POINTS) -> float:
        log_n1 = float(self.rate.log_n1(T))
        _, lag2, weight2 = self._rule(np.array([T]), points)
        matters = log_n2(self.process, T - lag2, T) - log_n1 + np.log(weight2) > math.log(1e-7)
        lag2, weight2 = lag2[matters], weight2[matters]
        owner, lag1, weight1 = self._rule(T - lag2, points)
        self.triples += len(owner)
        log_weight = np.log(weight1 * weight2[owner]) - log_n1
        first, log_atol = T - lag2[owner] - lag1, math.log(1e-8) - log_weight
        return float(np.exp(log_n3_of(self.process, first, lag1, lag2[owner], log_atol) + log_weight).sum())

    def _rule(self, ends: Floats, points: int) -> tuple[np.ndarray, Floats, Floats]:
        """Lags from each end back to the first tabulated time: their ends' indices, values and weights."""
        cuts = np.hstack(
            [ends[:, None] - self.times, np.broadcast_to(self.lags, (len(ends), len(self.lags)))]
        )
        cuts = np.sort(np.clip(cuts, 0, np.maximum(ends - self.times[0], 0)[:, None]), axis=1)
        owner, piece = np.nonzero(np.diff(cuts, axis=1) > 1e-12 * cuts[:, 1:])
        start, half = cuts[owner, piece, None], (cuts[owner, piece + 1] - cuts[owner, piece])[:, None] / 2
        nodes, weights = legendre.leggauss(points)
        return np.repeat(owner, points), (start + half * (nodes + 1)).ravel(), (half * weights).ravel()
