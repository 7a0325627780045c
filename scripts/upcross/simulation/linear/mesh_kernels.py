"""What `walk` does on a mesh: one cell, up to two thresholds that may move, and paths that start at any step.

The cell's level is 0. Row 0 of the results holds all passages, and row 1 those at the lower threshold.
"""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, WIDTH, larger, load, store
from upcross.simulation.cubic import first_root, hull
from upcross.simulation.linear.bridges import MAX_DEPTH, BridgeTable
from upcross.simulation.linear.selection import choose
from upcross.simulation.linear.workspace import Mesh, Workspace

MOST_HALVINGS = 35
# A path may start on a threshold, so intervals are halved until they are this many lengths into the step.
_FROM_START = 16


@kernel(**INLINED)
def begin_step(mesh: Mesh, bridges: BridgeTable, work: Workspace, step: int) -> None:
    """Admit the paths that start here, and make `bridges` the table of this step."""
    row, n = min(step, len(mesh.lengths) - 1), len(work.birth_states)
    while work.birth_steps[work.born[0]] <= step:
        path, place = work.born[0], work.sizes[0]
        work.born[0] += 1
        for side in range(mesh.means.shape[1]):
            if (1 - 2 * side) * work.birth_states[0, path] + mesh.means[row, side, 0] > 0:
                _record(work, path, side, float(step))
        if work.next_level[0, path] == 0:
            work.paths[0, place], work.sizes[0] = path, place + 1
            for i in range(n):
                work.states[i, place] = work.birth_states[i, path]
    table, first = mesh.tables[row], mesh.depths[row]
    for depth in range(_deepest(mesh, row) + 1 if work.sizes[0] else 0):
        bridges.tangent[depth] = math.copysign(mesh.tangents[table, first + depth], mesh.lengths[row])
        bridges.margin[depth] = mesh.margins[row] * mesh.residual_sds[table, first + depth]
        source = mesh.draw_matrices[table, first + depth] if depth else mesh.free[row]
        amplitude = mesh.amplitudes[row] if depth else 1.0
        for i in range(n):
            for j in range(3 * n):
                bridges.draw_matrix[depth, i, j] = source[i, j] * (amplitude if j >= 2 * n else 1.0)


@kernel(**INLINED)
def _deepest(mesh: Mesh, row: int) -> int:
    return min(MOST_HALVINGS, MAX_DEPTH - mesh.depths[row])


@kernel(**INLINED)
def stop_depth_on(mesh: Mesh, step: int, depth: int, index: int) -> int:
    row = min(step, len(mesh.lengths) - 1)
    wanted = MAX_DEPTH if index - (step << depth) < _FROM_START else mesh.stop_depths[row]
    return min(wanted, _deepest(mesh, row))


@kernel(**INLINED)
def _polynomial(coefficients: Floats, r: float) -> tuple[float, float]:
    """The value and the derivative."""
    value = slope = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        value, slope = value * r + coefficients[k], slope * r + value
    return value, slope


@kernel(**INLINED)
def _mean_at(mesh: Mesh, step: int, side: int, depth: int, index: int, part: float) -> tuple[float, float]:
    """Minus the gap, and its velocity, at a part of an interval."""
    row = min(step, len(mesh.lengths) - 1)
    value, slope = _polynomial(mesh.means[row, side], (index - (step << depth) + part) / (1 << depth))
    return value, slope / mesh.lengths[row]


@kernel(allocates=False)
def _mean_hull(
    mesh: Mesh, step: int, side: int, depth: int, index: int, tangent: float, margin: float
) -> tuple[float, float, float, float, float]:
    """What to add to the four corners of y's hull and to its end. All −inf for a side that is not there."""
    if side >= mesh.means.shape[1]:
        return -math.inf, -math.inf, -math.inf, -math.inf, -math.inf
    x0, v0 = _mean_at(mesh, step, side, depth, index, np.float64(0))
    x1, v1 = _mean_at(mesh, step, side, depth, index, np.float64(1))
    excess = 0.0
    for r in (0.25, 0.5, 0.75):
        cubic = (1 - r) ** 2 * (x0 * (1 + 2 * r) + 3 * r * tangent * v0)
        cubic += r**2 * (x1 * (3 - 2 * r) - 3 * (1 - r) * tangent * v1)
        excess = max(excess, 1.3 * (_mean_at(mesh, step, side, depth, index, r)[0] - cubic))
    m1, m2, m3, m4 = hull(x0, v0, x1, v1, tangent)
    outer, inner = excess + margin * 2 / 3, excess + margin
    return m1 + outer, m2 + inner, m3 + inner, m4 + outer, x1


@kernel(**INLINED)
def select_near(
    mesh: Mesh, bridges: BridgeTable, work: Workspace, step: int, depth: int, half: int, index: int
) -> int:
    """List the paths that may cross in one half of a depth, and count them."""
    n, states, tangent = len(work.birth_states), work.states, bridges.tangent[depth]
    u1, u2, u3, u4, u5 = _mean_hull(mesh, step, int(np.intp(0)), depth, index, tangent, bridges.margin[depth])
    l1, l2, l3, l4, l5 = _mean_hull(mesh, step, int(np.intp(1)), depth, index, tangent, bridges.margin[depth])
    left, count = (3 * depth + half) * n, 0
    for p in range(0, work.sizes[depth], WIDTH):
        x = load(states, left + n, p)
        c1, c2, c3, c4 = hull(
            load(states, left, p), load(states, left + 1, p), x, load(states, left + n + 1, p), tangent
        )
        upper = larger(larger(larger(c1 + u1, c2 + u2), larger(c3 + u3, c4 + u4)), x + u5)
        lower = larger(larger(larger(l1 - c1, l2 - c2), larger(l3 - c3, l4 - c4)), l5 - x)
        count = choose(work, larger(upper, lower), depth, p, count)
    store(work.chosen, 0, count, 0)
    return count


@kernel(**INLINED)
def record_sides(
    mesh: Mesh,
    bridges: BridgeTable,
    work: Workspace,
    step: int,
    depth: int,
    half: int,
    index: int,
    count: int,
) -> int:
    """Record where the chosen paths cross in an interval of the last depth, and count those that do."""
    n, states, tangent, before = len(work.birth_states), work.states, bridges.tangent[depth], work.counts[0]
    left = (3 * depth + half) * n
    for side in range(mesh.means.shape[1] if count else 0):
        x0, v0 = _mean_at(mesh, step, side, depth, index, np.float64(0))
        x1, v1 = _mean_at(mesh, step, side, depth, index, np.float64(1))
        for item in range(count):
            p, sign = work.chosen[0, item], 1 - 2 * side
            part = first_root(
                sign * states[left, p] + x0,
                tangent * (sign * states[left + 1, p] + v0),
                sign * states[left + n, p] + x1,
                tangent * (sign * states[left + n + 1, p] + v1),
            )
            if part >= 0 and work.next_level[0, work.paths[depth, p]] == 0:
                _record(work, int(np.intp(work.paths[depth, p])), side, (index + part) / (1 << depth))
    return work.counts[0] - before


@kernel(**INLINED)
def _record(work: Workspace, path: int, side: int, time: float) -> None:
    work.next_level[0, path] = math.inf
    for row in range(side + 1):
        work.times[row, work.counts[row]], work.passed[row, work.counts[row]] = time, path
        work.counts[row] += 1
