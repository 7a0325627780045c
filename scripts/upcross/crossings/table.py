"""Everything that the approximations may know about a cell, and its form in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from upcross.crossings.pairs import Pairs, live_blocks
from upcross.crossings.rate import Rate
from upcross.numerics.arrays import Floats, Variable
from upcross.numerics.panels import ORDER, Curve, nodes_of


@dataclass(frozen=True, eq=False)
class CrossingTable:
    pairs: Pairs
    n0_tau_cor: float
    tau_slow: float
    frequency: float
    rate_converged: bool
    tau_cor_converged: bool
    extras: Mapping[str, Variable] = field(default_factory=dict)
    """What single methods need beyond n1 and n2."""

    @property
    def rate(self) -> Rate:
        return self.pairs.rate

    @property
    def log_n0(self) -> float:
        return self.rate.log_n0

    @property
    def rate_doubt(self) -> str:
        return "" if self.rate_converged else "n1 is not resolved, or has not settled at the Rice rate"

    @property
    def pair_doubt(self) -> str:
        return self.rate_doubt or ("" if self.tau_cor_converged else "the correlation time is not resolved")

    def variables(self) -> dict[str, Variable]:
        pairs, curve = self.pairs, self.rate.log_n1
        log_n2 = np.full(np.multiply(pairs.block_at.shape, ORDER), np.nan)
        _in_blocks(log_n2)[pairs.blocks] = pairs.log_n2

        def scalar(value: float, time_power: int, long_name: str) -> Variable:
            return Variable((), np.array(value, dtype=float), time_power, long_name)

        def times(dim: str, values: Floats, long_name: str) -> Variable:
            return Variable((dim,), values.ravel(), 1, long_name)

        return {
            "log_n0": scalar(self.log_n0, 0, "logarithm of the Rice rate"),
            "n0_tau_cor": scalar(self.n0_tau_cor, 0, "Rice rate times the correlation time of upcrossings"),
            "tau_slow": scalar(self.tau_slow, 1, "slowest relaxation time"),
            "frequency": scalar(self.frequency, -1, "stationary spread of the velocity over that of x"),
            "n1_converged": scalar(self.rate_converged, 0, "1 if n1 is resolved and has settled, else 0"),
            "tau_cor_converged": scalar(self.tau_cor_converged, 0, "1 if tau_cor is resolved, else 0"),
            "t": times("n1_node", curve.nodes, "time of the upcrossing"),
            "t_edges": times("n1_edge", curve.edges, "edges of the Gauss-Legendre panels of t"),
            "log_n1": Variable(("n1_node",), curve.values.ravel(), 0, "logarithm of n1(t)"),
            "t1": times("t1_node", nodes_of(pairs.time_edges), "time of the earlier upcrossing"),
            "t1_edges": times("t1_edge", pairs.time_edges, "edges of the Gauss-Legendre panels of t1"),
            "lag": times(
                "lag_node", nodes_of(pairs.lag_edges), "time from the earlier upcrossing to the later"
            ),
            "lag_edges": times("lag_edge", pairs.lag_edges, "edges of the Gauss-Legendre panels of lag"),
            "log_n2": Variable(("t1_node", "lag_node"), log_n2, 0, "logarithm of n2(t1, t1 + lag)"),
            **self.extras,
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "CrossingTable":
        """The inverse of `variables`, from their values alone."""
        rest = {name: np.array(values, dtype=float) for name, values in arrays.items() if name != "log_n2"}
        rate = Rate(Curve(rest["t_edges"], rest["log_n1"].reshape(-1, ORDER)), float(rest["log_n0"]))
        times, lags = rest["t1_edges"], rest["lag_edges"]
        return cls(
            Pairs(rate, times, lags, _in_blocks(arrays["log_n2"])[live_blocks(times, lags)]),
            float(rest["n0_tau_cor"]),
            float(rest["tau_slow"]),
            float(rest["frequency"]),
            bool(rest["n1_converged"]),
            bool(rest["tau_cor_converged"]),
            {name: Variable((), values, 0, "") for name, values in rest.items() if name.startswith("extra_")},
        )


def _in_blocks(matrix: Floats) -> Floats:
    """A view by time panel, lag panel, time node and lag node."""
    return np.reshape(matrix, (len(matrix) // ORDER, ORDER, -1, ORDER)).swapaxes(1, 2)
