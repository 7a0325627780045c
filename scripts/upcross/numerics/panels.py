"""Functions held as Legendre series on panels, which are halved until they resolve them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from upcross.numerics.arrays import Floats

ORDER = 10
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = legendre.legvander(NODES, ORDER - 1) * WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
"""values @ TO_SERIES gives the Legendre coefficients."""
RUNNING = TO_SERIES @ legendre.legval(NODES, legendre.legint(np.eye(ORDER), lbnd=-1)) / 2
"""values @ RUNNING gives the integrals from the panel's start to each node, per unit width."""
TO_ENDS = TO_SERIES @ legendre.legvander([-1, 1], ORDER - 1).T
"""values @ TO_ENDS gives the limits at the panel's two ends."""


def nodes_of(edges: Floats) -> Floats:
    """The Gauss nodes of each panel, shape (panels, ORDER)."""
    return edges[:-1, None] + np.diff(edges)[:, None] * (NODES + 1) / 2


def truncation(values: Floats) -> Floats:
    """The size of the last two Legendre coefficients along the last axis: a conservative error estimate."""
    last = np.abs(values @ TO_SERIES[:, -2:])
    return last[..., 0] + last[..., 1]


def halve(edges: Floats, which: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Halve the chosen panels. Also gives the panel that each new one comes from."""
    middles = (edges[:-1] + edges[1:])[which] / 2
    return np.sort(np.concatenate([edges, middles])), np.repeat(np.arange(len(which)), 1 + which)


def subdivided(edges: Floats, parts: ArrayLike) -> Floats:
    """Cut each panel evenly into its number of parts, rounded up."""
    counts = np.broadcast_to(np.maximum(np.ceil(parts), 1), len(edges) - 1).astype(int)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(places[-1] + 1), places, edges)


def merged(kept: Floats, *others: Floats) -> Floats:
    """Sorted times with the others that lie between them, except where two would differ only by rounding."""
    added = np.unique(np.concatenate(others))
    added = added[(added > kept[0]) & (added < kept[-1])]
    after = np.searchsorted(kept, added)
    room = np.minimum(np.minimum(kept[after] - added, added - kept[after - 1]), np.diff(added, prepend=0))
    return np.union1d(kept, added[room > 1e-11 * added])


@dataclass(frozen=True, eq=False)
class Curve:
    """A function given by a polynomial on each panel."""

    edges: Floats
    values: Floats
    """At the nodes, shape (panels, ORDER)."""

    @property
    def nodes(self) -> Floats:
        return nodes_of(self.edges)

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def _series(self) -> Floats:
        return np.ascontiguousarray((self.values @ TO_SERIES).T)

    def __call__(self, x: ArrayLike) -> Floats:
        """Interpolate; outside the panels, hold the value at the nearest end."""
        from upcross.numerics.legendre import evaluate  # The Snakefile builds models, and loads no numba.

        return evaluate(self.edges, self._series, np.asarray(x, dtype=float))

    def integral(self) -> float:
        return float(self.widths @ self.values @ WEIGHTS / 2)

    def running_integral(self) -> "Curve":
        return Curve(self.edges, running_integral(self.values, self.widths))


@dataclass(frozen=True, eq=False)
class LogSum(Curve):
    """ln Σ exp of curves on the same panels. It has corners where they swap, so each is interpolated."""

    terms: tuple[Curve, ...]

    @classmethod
    def of(cls, edges: Floats, values: Floats) -> "LogSum":
        """`values` has the shape (terms, panels, ORDER)."""
        return cls(edges, np.logaddexp.reduce(values), tuple(Curve(edges, one) for one in values))

    def __call__(self, x: ArrayLike) -> Floats:
        return reduce(np.logaddexp, (term(x) for term in self.terms))


def running_integral(values: Floats, widths: Floats) -> Floats:
    """Integrate from the first edge to each node. The last two axes are panel and node."""
    whole = values @ WEIGHTS * (widths / 2)
    return (np.cumsum(whole, axis=-1) - whole)[..., None] + values @ RUNNING * widths[:, None]


def resolve(
    function: Callable[[Floats], Floats],
    edges: Floats,
    too_coarse: Callable[[Curve], np.ndarray],
    rounds: int = 30,
    most_panels: int = 50_000,
) -> tuple[Curve, bool]:
    """Halve panels until none is too coarse. Also says whether that was reached within the limits.

    The function may give several values for each point, along leading axes.
    """
    curve = Curve(edges, function(nodes_of(edges)))
    while (coarse := too_coarse(curve)).any():
        if rounds == 0 or len(coarse) + coarse.sum() > most_panels:
            return curve, False
        edges, parent = halve(curve.edges, coarse)
        values, is_new = curve.values[..., parent, :], coarse[parent]
        values[..., is_new, :] = function(nodes_of(edges)[is_new])
        curve, rounds = Curve(edges, values), rounds - 1
    return curve, True


def graded_edges(first: float, last: float, ratio: float, widest: float) -> Floats:
    """Edges from `first` to `last` that grow geometrically until the panels are `widest` wide."""
    turn = min(last, max(first, widest / (ratio - 1)))
    growing = np.geomspace(first, turn, 1 + int(np.ceil(np.log(turn / first) / np.log(ratio))))
    return np.concatenate([growing[:-1], np.linspace(turn, last, 1 + int(np.ceil((last - turn) / widest)))])
