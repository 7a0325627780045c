"""Compiled evaluation of Legendre series on panels."""

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.panels import ORDER
from upcross.numerics.simd import INLINED, WIDTH, Vector, gather, load, store

_RECURRENCE_A = (2 * np.arange(ORDER) + 1) / (np.arange(ORDER) + 1)
_RECURRENCE_B = np.arange(ORDER) / (np.arange(ORDER) + 1)


def evaluate(edges: Floats, series: Floats, x: Floats) -> Floats:
    """`series` has a column for each panel."""
    points = np.zeros((1, x.size + -x.size % WIDTH))
    points[0, : x.size] = x.ravel()
    _evaluate(edges, series, points)
    return points[0, : x.size].reshape(x.shape)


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
