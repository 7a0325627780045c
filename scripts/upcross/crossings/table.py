"""Everything that an approximation may know about a cell, and its form as named arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from upcross.crossings.counted import HALVES, TWINS, WHOLE, CountedCrossings
from upcross.crossings.history import History
from upcross.crossings.pairs import PairTable, blocks_within_horizon
from upcross.crossings.rate import RateTable
from upcross.numerics.arrays import Floats, Variable
from upcross.numerics.panels import ORDER, Curve, LogSum
from upcross.numerics.periods import Periods
from upcross.numerics.strides import Strides


@dataclass(frozen=True, eq=False)
class CrossingTable:
    rate: RateTable
    n2: PairTable | None = None
    """None if no method needs it, or if it could not be tabulated."""
    n0_tau_cor: float = np.nan
    tau_cor_converged: bool = False
    own: Mapping[str, Variable] = field(default_factory=dict)
    """The tables that methods made for themselves."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why a table that was asked for is not there, under "n2" or under its method's name."""
    counted: CountedCrossings | None = None
    """The crossings of free paths from which n1 and n2 were estimated; None if they come from formulas."""

    @classmethod
    def of_counts(cls, counted: CountedCrossings) -> "CrossingTable":
        from upcross.crossings.smoothing import Smoother

        return cls(*Smoother(counted).tables(WHOLE), tau_cor_converged=True, counted=counted)

    @cached_property
    def variants(self) -> list[tuple[np.ndarray, "CrossingTable"]]:
        """Other tables of the same paths, with their groups: the halves', the twins' and a smoother one."""
        from upcross.crossings.smoothing import Smoother

        assert self.counted
        usual, wider = Smoother(self.counted), Smoother(self.counted, 1.5)
        ways = [*((usual, groups) for groups in (*HALVES, TWINS)), (wider, WHOLE)]
        return [(groups, CrossingTable(*one.tables(groups), tau_cor_converged=True)) for one, groups in ways]

    @property
    def pairs(self) -> PairTable:
        if self.n2 is None:
            raise ArithmeticError(self.failures.get("n2", "n2 was not tabulated"))
        return self.n2

    @cached_property
    def history(self) -> History:
        return History(self.pairs)

    @property
    def pair_doubt(self) -> str:
        is_resolved = self.tau_cor_converged or not self.rate.has_tail
        return self.rate.doubt or ("" if is_resolved else "the correlation time is not resolved")

    def variables(self) -> dict[str, Variable]:
        rate, curve = self.rate, self.rate.log_n1
        shared = {
            "log_n0": _scalar(rate.log_n0, 0, "logarithm of the Rice rate"),
            "n0_tau_cor": _scalar(self.n0_tau_cor, 0, "Rice rate times the correlation time of upcrossings"),
            "tau_slow": _scalar(rate.tau_slow, 1, "slowest relaxation time"),
            "frequency": _scalar(rate.frequency, -1, "stationary spread of the velocity over that of x"),
            "n1_converged": _scalar(rate.converged, 0, "1 if n1 is resolved and has settled, else 0"),
            "tau_cor_converged": _scalar(self.tau_cor_converged, 0, "1 if tau_cor is resolved, else 0"),
            **_panels("t", "n1", curve.edges, curve.nodes, "time of the upcrossing"),
            "log_n1": Variable(("n1_node",), curve.values.ravel(), 0, "logarithm of n1(t)"),
        }
        shared |= _beyond_plain(rate)
        if pairs := self.n2:
            log_n2 = np.full(np.multiply(pairs.block_at.shape, ORDER), np.nan)
            _in_blocks(log_n2)[pairs.blocks] = pairs.log_n2
            t1, lag = pairs.kept_nodes
            shared |= _panels("t1", "t1", pairs.time_edges, t1, "time of the earlier upcrossing")
            shared |= _panels(
                "lag", "lag", pairs.lag_edges, lag, "time from the earlier upcrossing to the later"
            )
            shared |= _of_strides(pairs.periods)
            shared["log_n2"] = Variable(("t1_node", "lag_node"), log_n2, 0, "logarithm of n2(t1, t1 + lag)")
        shared |= self.counted.variables() if self.counted else {}
        return dict(**shared, **self.own)  # Unlike |, this refuses a name that is taken.

    @classmethod
    def from_variables(
        cls, variables: Mapping[str, Variable], failures: Mapping[str, str]
    ) -> "CrossingTable":
        """The inverse of `variables`."""
        arrays = {name: variable.values for name, variable in variables.items()}
        rate, pairs = _rate_from(arrays), None
        if "log_n2" in arrays:
            edges, periods = (arrays["t1_edges"], arrays["lag_edges"]), _periods_from(arrays)
            blocks = blocks_within_horizon(*edges, periods)
            pairs = PairTable(rate, *edges, _in_blocks(arrays["log_n2"])[blocks], periods)
        counted = CountedCrossings.from_arrays(arrays) if "counted_edges" in arrays else None
        shared = {*cls(rate, counted=counted).variables(), "t1", "t1_edges", "lag", "lag_edges", "log_n2"}
        shared |= {"period", "stride_bounds", "kept_periods"}
        own = {name: variable for name, variable in variables.items() if name not in shared}
        tau_cor = float(arrays["n0_tau_cor"]), bool(arrays["tau_cor_converged"])
        return cls(rate, pairs, *tau_cor, own, failures, counted)


def _beyond_plain(rate: RateTable) -> dict[str, Variable]:
    """What a window, a second threshold and a random start add."""
    found = {}
    if rate.t_max < np.inf:
        found["window_end"] = _scalar(rate.t_max, 1, "t_max")
        found["n1_has_tail"] = _scalar(rate.has_tail, 0, "1 if n1 goes on at the Rice rate, else 0")
    if len(rate.log_n1.terms) > 1:
        sides = np.array([term.values.ravel() for term in rate.log_n1.terms])
        found["log_n1_by_side"] = Variable(
            ("side", "n1_node"), sides, 0, "log_n1 of the nearer threshold, then the other"
        )
    if rate.started_outside:
        shares = rate.started_outside.values.ravel()
        found["start_outside"] = Variable(
            ("side",), rate.start_outside, 0, "probability of a passage at t = 0"
        )
        found["started_outside"] = Variable(
            ("n1_node",), shares, 0, "share of n1 from paths that passed at t = 0"
        )
    return found


def _of_strides(periods: Periods) -> dict[str, Variable]:
    if not (strides := periods.strides):
        return {}
    return {
        "period": _scalar(periods.period, 1, "period in which the strides of t1 and lag are counted"),
        "stride_bounds": Variable(
            ("stride_bound",),
            strides.bounds * 1.0,
            0,
            "first period of each stride, and the number of periods",
        ),
        "kept_periods": Variable(
            ("kept_period",), strides.kept * 1.0, 0, "periods that have nodes of t1 and lag"
        ),
    }


def _periods_from(arrays: Mapping[str, Floats]) -> Periods:
    if "period" not in arrays:
        return Periods()
    return Periods(
        float(arrays["period"]),
        Strides(*(arrays[name].astype(int) for name in ("stride_bounds", "kept_periods"))),
    )


def _rate_from(arrays: Mapping[str, Floats]) -> RateTable:
    edges = arrays["t_edges"]
    sides = arrays.get("log_n1_by_side", arrays["log_n1"]).reshape(-1, len(edges) - 1, ORDER)
    shares = arrays.get("started_outside")
    return RateTable(
        LogSum.of(edges, sides),
        log_n0=float(arrays["log_n0"]),
        tau_slow=float(arrays["tau_slow"]),
        frequency=float(arrays["frequency"]),
        converged=bool(arrays["n1_converged"]),
        t_max=float(arrays.get("window_end", np.inf)),
        has_tail=bool(arrays.get("n1_has_tail", True)),
        start_outside=arrays.get("start_outside", np.zeros(len(sides))),
        started_outside=None if shares is None else Curve(edges, shares.reshape(-1, ORDER)),
    )


def _scalar(value: float, time_power: int, long_name: str) -> Variable:
    return Variable((), np.array(value, dtype=float), time_power, long_name)


def _panels(name: str, dim: str, edges: Floats, nodes: Floats, long_name: str) -> dict[str, Variable]:
    return {
        name: Variable((f"{dim}_node",), nodes.ravel(), 1, long_name),
        f"{name}_edges": Variable(
            (f"{dim}_edge",), edges, 1, f"edges of the Gauss-Legendre panels of {name}"
        ),
    }


def _in_blocks(matrix: Floats) -> Floats:
    """A view by time panel, lag panel, time node and lag node."""
    return np.reshape(matrix, (len(matrix) // ORDER, ORDER, -1, ORDER)).swapaxes(1, 2)
