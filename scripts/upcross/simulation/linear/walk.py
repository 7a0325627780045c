"""Walk a batch of paths in long steps, halving a step for the paths that might cross within it.

A cell with noise amplitude σ passes when y(t) ≥ gap(t)/σ, where y is the fluctuation that the row shares
and gap is the threshold less the mean. While the gap is positive the cells pass in the order of their
levels 1/σ, so a path tests one level at a time. Each interval has a bound, the highest level that could
pass within it. It never exceeds the bound of the interval around it, so a cell's passage cannot be
found through a halving that only another cell asked for.

The intervals are visited depth first, in the order of time, each with the list of paths that need it.
Any other model than the paper's kind is walked on a mesh, by the same route with the tests of `mesh_kernels`.
"""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import (
    INLINED,
    WIDTH,
    convert,
    gather,
    larger,
    load,
    smaller,
    store,
)
from upcross.simulation.cubic import first_root, hull
from upcross.simulation.linear.bridges import MAX_DEPTH, BridgeTable
from upcross.simulation.linear.mesh_kernels import begin_step, record_sides, select_near, stop_depth_on
from upcross.simulation.linear.selection import below_bound, choose
from upcross.simulation.linear.workspace import BatchSpec, Mesh, Workspace
from upcross.simulation.normals import fill_normals


@kernel(**INLINED)
def _runtime_zero() -> int:
    """For a literal 0, numba would compile a second copy of each kernel that it is passed to."""
    return int(np.intp(0))


@kernel(allocates=False)
def walk(
    bridges: BridgeTable,
    spec: BatchSpec,
    mesh: Mesh | None,
    work: Workspace,
    first: int,
    start: int,
    stop: int,
    finished: int,
) -> int:
    """Take steps `start` to `stop` with the paths first + work.paths[0], held in the first rows of states.

    `finished` counts the paths that have passed in every cell but are still listed. Returns its new value.
    With a `mesh`, `bridges` is scratch space. numba compiles only the branches that apply.
    """
    ended = _runtime_zero()
    for step in range(start, stop):
        if mesh is not None:
            begin_step(mesh, bridges, work, step)
        if not work.sizes[0]:
            continue
        while spec.ends[ended] <= step:
            ended += 1
            _end_cells(spec, work, ended)
        depth, index, is_new = _runtime_zero(), step, True
        while True:
            if is_new:
                _draw_middle(bridges, spec, work, first, depth, index)
            side = index & min(depth, 1)
            if mesh is None:
                select_all = index == 0 and depth < bridges.stiff_depth
                count, stop_depth = _select_paths(bridges, spec, work, depth, side, select_all), MAX_DEPTH
                if index and count:
                    stop_depth = spec.stop_depths[math.frexp(index)[1] - depth + MAX_DEPTH]
            else:
                count = select_near(mesh, bridges, work, step, depth, side, index)
                stop_depth = stop_depth_on(mesh, step, depth, index)
            is_new = count > 0 and depth < stop_depth
            if is_new:
                _descend(work, depth, side, count)
                depth, index = depth + 1, 2 * index
                continue
            if mesh is None:
                finished += _record_crossings(bridges, spec, work, depth, side, index, count)
            else:
                finished += record_sides(mesh, bridges, work, step, depth, side, index, count)
            while depth and index & 1:
                depth, index = depth - 1, index >> 1
            if not depth:
                break
            index += 1
        finished = _start_next_step(work, finished)
    return finished


@kernel(**INLINED)
def _mean_after(bridges: BridgeTable, spec: BatchSpec, means: Floats, row: int, depth: int, i: int) -> float:
    """Coordinate i of the mean, one interval of a depth later than a row of `means`."""
    shift = bridges.change[depth, i, 0] * spec.threshold
    for j in range(len(spec.mean)):
        shift += bridges.change[depth, i, j] * means[row, j]
    return means[row, i] + shift


@kernel(**INLINED)
def _draw_middle(
    bridges: BridgeTable, spec: BatchSpec, work: Workspace, first: int, depth: int, index: int
) -> None:
    """Draw the middle state of a depth, which at depth 0 is the end of the next step."""
    n, count, states, draw = len(spec.mean), work.sizes[depth], work.states, bridges.draw_matrix
    left = 3 * depth * n
    fill_normals(work.noise, n, work.paths, depth, count, first, spec.key, depth, index)
    for i in range(n):
        work.means[3 * depth + 1, i] = _mean_after(bridges, spec, work.means, 3 * depth, depth, i)
    for p in range(0, count, WIDTH):
        for i in range(n):
            total = convert(0.0, np.float64)
            for j in range(n):
                term = draw[depth, i, j] * load(states, left + j, p)
                if depth:
                    term += draw[depth, i, n + j] * load(states, left + 2 * n + j, p)
                total += term + draw[depth, i, 2 * n + j] * convert(load(work.noise, j, p), np.float64)
            store(states, left + n + i, p, total)


@kernel(**INLINED)
def _bound_terms(spec: BatchSpec, mean: float, margin: float) -> tuple[float, float]:
    """(a, b) such that a corner c of y's hull lets the levels up to (c + a)·b pass."""
    if not spec.mean_below:
        return margin + spec.levels[0] * (1 + mean), 1.0
    return (margin, 1 / max(-mean, 1e-300)) if mean <= 0 else (math.inf, 1.0)


@kernel(**INLINED)
def _select_paths(
    bridges: BridgeTable, spec: BatchSpec, work: Workspace, depth: int, side: int, select_all: bool
) -> int:
    """List the paths whose next level is below the bound in one half of a depth, and count them."""
    n, size, states, means = len(spec.mean), work.sizes[depth], work.states, work.means
    end, tangent = 3 * depth + side, bridges.tangent[depth]
    margin = math.inf if select_all else bridges.margin[depth]
    m1, m2, m3, m4 = hull(means[end, 0], means[end, 1], means[end + 1, 0], means[end + 1, 1], tangent)
    # The margin covers the noise about the cubic. The mean may be far larger, so its excess is added.
    excess = max(_mean_after(bridges, spec, means, end, depth + 1, _runtime_zero()) - (m2 + m3) / 2, 0.0)
    (a1, b1), (a4, b4) = _bound_terms(spec, m1, margin * 2 / 3), _bound_terms(spec, m4, margin * 2 / 3)
    (a2, b2), (a3, b3) = _bound_terms(spec, m2 + excess, margin), _bound_terms(spec, m3 + excess, margin)
    a5, b5 = _bound_terms(spec, means[end + 1, 0], 0.0)
    left, right, count = end * n, (end + 1) * n, 0
    for p in range(0, size, WIDTH):
        x = load(states, right, p)
        c1, c2, c3, c4 = hull(
            load(states, left, p), load(states, left + 1, p), x, load(states, right + 1, p), tangent
        )
        bound = larger(larger((c1 + a1) * b1, (c2 + a2) * b2), larger((c3 + a3) * b3, (c4 + a4) * b4))
        bound = smaller(larger(bound, (x + a5) * b5), load(work.bounds, depth, p))
        store(work.bounds, MAX_DEPTH + 1, p, bound)
        count = choose(work, bound, depth, p, count)
    store(work.chosen, 0, count, 0)
    return count


@kernel(**INLINED)
def _descend(work: Workspace, depth: int, side: int, count: int) -> None:
    """Copy one half of a depth's interval, for the chosen paths, to the next depth as its whole interval."""
    n, states = work.means.shape[1], work.states
    source, target = 3 * depth + side, 3 * depth + 3
    work.sizes[depth + 1] = count
    for i in range(n):
        work.means[target, i], work.means[target + 2, i] = work.means[source, i], work.means[source + 1, i]
    for p in range(0, count, WIDTH):
        chosen = load(work.chosen, 0, p)
        store(work.paths, depth + 1, p, gather(work.paths, depth, chosen))
        store(work.bounds, depth + 1, p, gather(work.bounds, MAX_DEPTH + 1, chosen))
        for i in range(n):
            store(states, target * n + i, p, gather(states, source * n + i, chosen))
            store(states, (target + 2) * n + i, p, gather(states, (source + 1) * n + i, chosen))


@kernel(**INLINED)
def _record_crossings(
    bridges: BridgeTable, spec: BatchSpec, work: Workspace, depth: int, side: int, index: int, count: int
) -> int:
    """Record where the chosen paths cross in an interval of the last depth; count those now finished."""
    n, states, means, tangent = len(spec.mean), work.states, work.means, bridges.tangent[depth]
    end, length, finished = 3 * depth + side, bridges.step / (1 << depth), 0
    for item in range(count):
        p = work.chosen[0, item]
        path = work.paths[depth, p]
        cell = work.next_cell[0, path]
        while spec.levels[cell] < work.bounds[MAX_DEPTH + 1, p]:
            level = spec.levels[cell]
            part = first_root(
                states[end * n, p] + level * means[end, 0],
                tangent * (states[end * n + 1, p] + level * means[end, 1]),
                states[(end + 1) * n, p] + level * means[end + 1, 0],
                tangent * (states[(end + 1) * n + 1, p] + level * means[end + 1, 1]),
            )
            if part < 0:
                break
            work.times[cell, work.counts[cell]] = (index + part) * length
            work.passed[cell, work.counts[cell]] = path
            work.counts[cell] += 1
            cell += 1
        work.next_cell[0, path], work.next_level[0, path] = cell, spec.levels[cell]
        finished += cell == len(spec.ends)
    return finished


@kernel(**INLINED)
def _end_cells(spec: BatchSpec, work: Workspace, cells: int) -> None:
    """Stop following the first cells, which have reached their last step."""
    for p in range(work.sizes[0]):
        path = work.paths[0, p]
        work.next_cell[0, path] = max(work.next_cell[0, path], cells)
        work.next_level[0, path] = spec.levels[work.next_cell[0, path]]


@kernel(**INLINED)
def _start_next_step(work: Workspace, finished: int) -> int:
    """Start the next step where this one ended, dropping the finished paths once they are a sixteenth."""
    n, size, states = work.means.shape[1], work.sizes[0], work.states
    for i in range(n):
        work.means[0, i] = work.means[1, i]
    if 16 * finished < size:
        for i in range(n):
            for p in range(0, size, WIDTH):
                store(states, i, p, load(states, n + i, p))
        return finished
    kept = 0
    for p in range(0, size, WIDTH):
        mask = below_bound(work, convert(math.inf, np.float64), _runtime_zero(), p)
        chosen = load(work.set_bits, mask, 0) + p
        store(work.paths, 0, kept, gather(work.paths, 0, chosen))
        for i in range(n):
            store(states, i, kept, gather(states, n + i, chosen))
        kept += work.set_bits[mask, WIDTH]
    work.sizes[0] = kept
    return 0
