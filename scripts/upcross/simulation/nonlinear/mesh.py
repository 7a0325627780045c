"""The steps of a walk, and the inputs and thresholds in each.

A path takes two steps for each one of its coarse twin. Such a double step is the unit of the mesh.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from upcross.models.expressions import Expression
from upcross.models.nonlinear import NonlinearProcess
from upcross.models.signals import values_at
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import subdivided

QUARTERS = np.array([[0, 1, 2], [2, 3, 4], [0, 2, 4]])
"""The start, middle and end of the path's two steps and of the twin's, in quarters of the double step."""
# The ends lie just inside, for a function that jumps there.
_NODES = np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])
# From a parabola's values at the start, middle and end to its Bézier points as a cubic.
_TO_BEZIER = np.array([[3, 0, -1, 0], [0, 4, 4, 0], [0, -1, 0, 3]]) / 3


class Mesh(NamedTuple):
    """The last double step that is listed repeats without end."""

    edges: Floats
    inputs: Floats
    """A row for each of the five quarter points of each double step."""
    levels: Floats
    """By double step, step and side, the threshold's four Bézier points, their least and their greatest.

    The lower threshold has its sign changed, and is infinite if there is none.
    """


def mesh_of(process: NonlinearProcess, inputs: Sequence[Expression], length: float, halvings: int) -> Mesh:
    """Double steps of up to `length`, and two or more in each panel of a function of t, halved some times."""
    if process.edges is not None:
        edges = subdivided(
            process.edges, np.maximum(np.ceil(np.diff(process.edges) / length), 2) * 2**halvings
        )
    else:
        fitted = length if process.t_max == math.inf else process.t_max / math.ceil(process.t_max / length)
        edges = np.array([0, fitted / 2**halvings])
    t = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
    levels = np.full((len(t), 3, 2, 4), np.inf)
    for side, threshold in process.thresholds.items():
        values = side * values_at(threshold, t, process.values)
        # A crossing is counted once only if successive steps agree on the threshold at their common end.
        values[:, 0], values[:, -1] = (
            side * values_at(threshold, at, process.values) for at in (edges[:-1], edges[1:])
        )
        levels[:, :, int(side < 0)] = values[:, QUARTERS] @ _TO_BEZIER
        levels[:, :, int(side < 0), ::3] = values[:, QUARTERS[:, ::2]]
    levels = np.concatenate(
        [levels, levels.min(axis=-1, keepdims=True), levels.max(axis=-1, keepdims=True)], -1
    )
    return Mesh(edges, np.column_stack([values_at(one, t.ravel(), process.values) for one in inputs]), levels)


def steps_until(mesh: Mesh, t: float) -> int:
    """The double steps that it takes to reach a time."""
    past = (t - mesh.edges[-1]) / (mesh.edges[-1] - mesh.edges[-2])
    if past > 0:
        return len(mesh.edges) - 1 + math.ceil(past * (1 - 1e-12) - 1e-9)
    return max(int(np.searchsorted(mesh.edges, t * (1 - 1e-12))), 1)


def times_after(mesh: Mesh, steps: np.ndarray) -> Floats:
    listed = np.minimum(steps, len(mesh.edges) - 1)
    return mesh.edges[listed] + (steps - listed) * (mesh.edges[-1] - mesh.edges[-2])
