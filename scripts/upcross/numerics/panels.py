"""Functions held as Legendre series on panels, which are halved until they resolve them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, WIDTH, Vector, gather, load, store

ORDER = 10
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = legendre.legvander(NODES, ORDER - 1) * WEIGHTS[:, None] * (np.arange(ORDER) + 0.5)
"""values @ TO_SERIES gives the Legendre coefficients."""
RUNNING = TO_SERIES @ legendre.legval(NODES, legendre.legint(np.eye(ORDER), lbnd=-1)) / 2
"""values @ RUNNING gives the integrals from the panel's start to each node, per unit width."""
_RECURRENCE_A = (2 * np.arange(ORDER) + 1) / (np.arange(ORDER) + 1)
_RECURRENCE_B = np.arange(ORDER) / (np.arange(ORDER) + 1)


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
        x = np.asarray(x, dtype=float)
        points = np.zeros((1, x.size + -x.size % WIDTH))
        points[0, : x.size] = x.ravel()
        _evaluate(self.edges, self._series, points)
        return points[0, : x.size].reshape(x.shape)

    def integral(self) -> float:
        return float(self.widths @ self.values @ WEIGHTS / 2)

    def running_integral(self) -> "Curve":
        return Curve(self.edges, running_integral(self.values, self.widths))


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
    """Halve panels until none is too coarse. Also says whether that was reached within the limits."""
    curve = Curve(edges, function(nodes_of(edges)))
    while (coarse := too_coarse(curve)).any():
        if rounds == 0 or len(coarse) + coarse.sum() > most_panels:
            return curve, False
        edges, parent = halve(curve.edges, coarse)
        values, is_new = curve.values[parent], coarse[parent]
        values[is_new] = function(nodes_of(edges)[is_new])
        curve, rounds = Curve(edges, values), rounds - 1
    return curve, True


def graded_edges(first: float, last: float, ratio: float, widest: float) -> Floats:
    """Edges from `first` to `last` that grow geometrically until the panels are `widest` wide."""
    turn = min(last, max(first, widest / (ratio - 1)))
    growing = np.geomspace(first, turn, 1 + int(np.ceil(np.log(turn / first) / np.log(ratio))))
    return np.concatenate([growing[:-1], np.linspace(turn, last, 1 + int(np.ceil((last - turn) / widest)))])


@kernel(**INLINED)
def fill_legendre(rows: Floats, x: Vector) -> None:
    """Put the Legendre polynomial Pn(x) in row n."""
    last, current = 0 * x, 0 * x + 1.0
    for n in range(ORDER):
        store(rows, n, 0, current)
        last, current = current, _RECURRENCE_A[n] * x * current - _RECURRENCE_B[n] * last


@kernel(**INLINED)
def panel_of(edges: Floats, x: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if x < edges[middle] else (middle, high)
    return low


@kernel()
def _evaluate(edges: Floats, series: Floats, points: Floats) -> None:
    """Replace each point by the value there."""
    panels, legendre = np.empty(points.shape, np.int32), np.empty((ORDER, WIDTH))
    panel = 0
    for index in range(points.shape[1]):
        x = min(max(points[0, index], edges[0]), edges[-1])
        if not edges[panel] <= x < edges[panel + 1]:
            panel = panel_of(edges, x)
        panels[0, index] = panel
        points[0, index] = (2 * x - edges[panel] - edges[panel + 1]) / (edges[panel + 1] - edges[panel])
    for start in range(0, points.shape[1], WIDTH):
        fill_legendre(legendre, load(points, 0, start))
        columns = load(panels, 0, start)
        total = gather(series, 0, columns)
        for n in range(1, ORDER):
            total += gather(series, n, columns) * load(legendre, n, 0)
        store(points, 0, start, total)
