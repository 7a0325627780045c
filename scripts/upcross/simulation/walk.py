"""Walk a batch of paths in long steps, halving a step for the paths that might cross within it.

A cell with noise amplitude σ passes when y(t) ≥ gap(t)/σ, where y is the fluctuation that the row shares
and gap is the threshold less the mean. While the gap is positive the cells pass in the order of their
levels 1/σ, so a path watches one level at a time. Each interval has a reach, the highest level that could
pass within it. It never exceeds the reach of the interval around it, so a cell's passage cannot be
found through a halving that only another cell asked for.

The intervals are visited depth first, in the order of time, each with the list of paths that need it.
"""

import math

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import (
    INLINED,
    WIDTH,
    Vector,
    convert,
    exceeds,
    gather,
    larger,
    load,
    smaller,
    store,
)
from upcross.simulation.cubic import first_root, hull
from upcross.simulation.desk import Course, Desk
from upcross.simulation.ladder import DEPTH, Ladder
from upcross.simulation.normals import fill_normals


@kernel(**INLINED)
def _zero() -> int:
    """For a literal 0, numba would compile a second copy of each kernel that it is passed to."""
    return int(np.intp(0))


@kernel(allocates=False)
def walk(ladder: Ladder, course: Course, desk: Desk, first: int) -> None:
    """Find the passages of the paths first + desk.paths[0], whose starts are in the first rows of states."""
    retired = finished = _zero()
    for step in range(course.ends[-1]):
        while course.ends[retired] <= step:
            retired += 1
            _retire(course, desk, retired)
        depth, index, fresh = _zero(), step, True
        while True:
            if fresh:
                _draw(ladder, course, desk, first, depth, index)
            side = index & min(depth, 1)
            count = _screen(ladder, course, desk, depth, side, index == 0 and depth < ladder.stiff_depth)
            finest = course.finest[math.frexp(index)[1] - depth + DEPTH] if index and count else DEPTH
            fresh = count > 0 and depth < finest
            if fresh:
                _descend(desk, depth, side, count)
                depth, index = depth + 1, 2 * index
                continue
            finished += _settle(ladder, course, desk, depth, side, index, count)
            while depth and index & 1:
                depth, index = depth - 1, index >> 1
            if not depth:
                break
            index += 1
        finished = _move_on(desk, finished)
        if not desk.sizes[0]:
            return


@kernel(**INLINED)
def _mean_after(ladder: Ladder, course: Course, means: Floats, row: int, depth: int, i: int) -> float:
    """Coordinate i of the mean, one interval of a depth later than a row of `means`."""
    shift = ladder.change[depth, i, 0] * course.threshold
    for j in range(len(course.mean)):
        shift += ladder.change[depth, i, j] * means[row, j]
    return means[row, i] + shift


@kernel(**INLINED)
def _draw(ladder: Ladder, course: Course, desk: Desk, first: int, depth: int, index: int) -> None:
    """Draw the middle state of a depth, which at depth 0 is the end of the next step."""
    n, count, states, draw = len(course.mean), desk.sizes[depth], desk.states, ladder.draw
    left = 3 * depth * n
    fill_normals(desk.noise, n, desk.paths, depth, count, first, course.key, depth, index)
    for i in range(n):
        desk.means[3 * depth + 1, i] = _mean_after(ladder, course, desk.means, 3 * depth, depth, i)
    for p in range(0, count, WIDTH):
        for i in range(n):
            total = convert(0.0, np.float64)
            for j in range(n):
                term = draw[depth, i, j] * load(states, left + j, p)
                if depth:
                    term += draw[depth, i, n + j] * load(states, left + 2 * n + j, p)
                total += term + draw[depth, i, 2 * n + j] * convert(load(desk.noise, j, p), np.float64)
            store(states, left + n + i, p, total)


@kernel(**INLINED)
def _to_reach(course: Course, mean: float, margin: float) -> tuple[float, float]:
    """(a, b) such that a corner c of y's hull brings the levels up to (c + a)·b within reach."""
    if not course.ordered:
        return margin + course.levels[0] * (1 + mean), 1.0
    return (margin, 1 / max(-mean, 1e-300)) if mean <= 0 else (math.inf, 1.0)


@kernel(**INLINED)
def _within_reach(desk: Desk, reach: Vector, depth: int, p: int) -> int:
    """A bit for each path of a depth, from the pth on, that watches a level below its reach."""
    listed = (1 << min(desk.sizes[depth] - p, WIDTH)) - 1
    return exceeds(reach, gather(desk.watched, 0, load(desk.paths, depth, p))) & listed


@kernel(**INLINED)
def _screen(ladder: Ladder, course: Course, desk: Desk, depth: int, side: int, everyone: bool) -> int:
    """List the paths whose watched level is within reach in one half of a depth, and count them."""
    n, size, states, means = len(course.mean), desk.sizes[depth], desk.states, desk.means
    end, lever = 3 * depth + side, ladder.lever[depth]
    margin = math.inf if everyone else ladder.margin[depth]
    m1, m2, m3, m4 = hull(means[end, 0], means[end, 1], means[end + 1, 0], means[end + 1, 1], lever)
    # The margin covers the noise about the cubic. The mean may be far larger, and has its own shortfall.
    shortfall = max(_mean_after(ladder, course, means, end, depth + 1, _zero()) - (m2 + m3) / 2, 0.0)
    (a1, b1), (a4, b4) = _to_reach(course, m1, margin * 2 / 3), _to_reach(course, m4, margin * 2 / 3)
    (a2, b2), (a3, b3) = _to_reach(course, m2 + shortfall, margin), _to_reach(course, m3 + shortfall, margin)
    a5, b5 = _to_reach(course, means[end + 1, 0], 0.0)
    left, right, count = end * n, (end + 1) * n, 0
    for p in range(0, size, WIDTH):
        x = load(states, right, p)
        c1, c2, c3, c4 = hull(
            load(states, left, p), load(states, left + 1, p), x, load(states, right + 1, p), lever
        )
        reach = larger(larger((c1 + a1) * b1, (c2 + a2) * b2), larger((c3 + a3) * b3, (c4 + a4) * b4))
        reach = smaller(larger(reach, (x + a5) * b5), load(desk.reaches, depth, p))
        store(desk.reaches, DEPTH + 1, p, reach)
        mask = _within_reach(desk, reach, depth, p)
        store(desk.chosen, 0, count, load(desk.set_bits, mask, 0) + p)
        count += desk.set_bits[mask, WIDTH]
    store(desk.chosen, 0, count, 0)
    return count


@kernel(**INLINED)
def _descend(desk: Desk, depth: int, side: int, count: int) -> None:
    """Make one half of a depth, for the chosen paths, the whole of the next."""
    n, states = desk.means.shape[1], desk.states
    source, target = 3 * depth + side, 3 * depth + 3
    desk.sizes[depth + 1] = count
    for i in range(n):
        desk.means[target, i], desk.means[target + 2, i] = desk.means[source, i], desk.means[source + 1, i]
    for p in range(0, count, WIDTH):
        chosen = load(desk.chosen, 0, p)
        store(desk.paths, depth + 1, p, gather(desk.paths, depth, chosen))
        store(desk.reaches, depth + 1, p, gather(desk.reaches, DEPTH + 1, chosen))
        for i in range(n):
            store(states, target * n + i, p, gather(states, source * n + i, chosen))
            store(states, (target + 2) * n + i, p, gather(states, (source + 1) * n + i, chosen))


@kernel(**INLINED)
def _settle(ladder: Ladder, course: Course, desk: Desk, depth: int, side: int, index: int, count: int) -> int:
    """Record where the chosen paths cross in an interval of the finest depth; count those now finished."""
    n, states, means, lever = len(course.mean), desk.states, desk.means, ladder.lever[depth]
    end, length, finished = 3 * depth + side, ladder.step / (1 << depth), 0
    for item in range(count):
        p = desk.chosen[0, item]
        path = desk.paths[depth, p]
        cell = desk.cell[0, path]
        while course.levels[cell] < desk.reaches[DEPTH + 1, p]:
            level = course.levels[cell]
            part = first_root(
                states[end * n, p] + level * means[end, 0],
                lever * (states[end * n + 1, p] + level * means[end, 1]),
                states[(end + 1) * n, p] + level * means[end + 1, 0],
                lever * (states[(end + 1) * n + 1, p] + level * means[end + 1, 1]),
            )
            if part < 0:
                break
            desk.times[cell, desk.found[cell]] = (index + part) * length
            desk.passed[cell, desk.found[cell]] = path
            desk.found[cell] += 1
            cell += 1
        desk.cell[0, path], desk.watched[0, path] = cell, course.levels[cell]
        finished += cell == len(course.ends)
    return finished


@kernel(**INLINED)
def _retire(course: Course, desk: Desk, cells: int) -> None:
    """Stop watching the first cells, whose time is up."""
    for p in range(desk.sizes[0]):
        path = desk.paths[0, p]
        desk.cell[0, path] = max(desk.cell[0, path], cells)
        desk.watched[0, path] = course.levels[desk.cell[0, path]]


@kernel(**INLINED)
def _move_on(desk: Desk, finished: int) -> int:
    """Start the next step where this one ended, dropping the finished paths once they are worth it."""
    n, size, states = desk.means.shape[1], desk.sizes[0], desk.states
    for i in range(n):
        desk.means[0, i] = desk.means[1, i]
    if 16 * finished < size:
        for i in range(n):
            for p in range(0, size, WIDTH):
                store(states, i, p, load(states, n + i, p))
        return finished
    kept = 0
    for p in range(0, size, WIDTH):
        mask = _within_reach(desk, convert(math.inf, np.float64), _zero(), p)
        chosen = load(desk.set_bits, mask, 0) + p
        store(desk.paths, 0, kept, gather(desk.paths, 0, chosen))
        for i in range(n):
            store(states, i, kept, gather(states, n + i, chosen))
        kept += desk.set_bits[mask, WIDTH]
    desk.sizes[0] = kept
    return 0
