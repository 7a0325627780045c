"""Walk a batch of paths in long steps, halving a step for the paths that might cross within it.

A cell with noise amplitude σ passes when y(t) ≥ gap(t)/σ, where y is the fluctuation that the row shares
and gap is the threshold less the mean. While the gap is positive the cells pass in the order of their
levels 1/σ, so a path watches one level at a time. Each interval has a reach, the highest level that could
pass within it. It never exceeds the reach of the interval around it, so a cell's passage cannot be
found through a halving that only another cell asked for.

The intervals are visited depth first, in the order of time, each with the list of paths that need it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upcross.arrays import Floats
from upcross.kernels import kernel
from upcross.simulation.ladder import DEPTH, Ladder
from upcross.simulation.lanes import (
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
from upcross.simulation.normals import Singles, Words, fill_normals, rows_for

Counts = NDArray[np.int64]

# Row m lists the set bits of m, and ends with their number.
_SET_BITS = np.array(
    [
        [*sorted(range(WIDTH), key=lambda bit: not mask >> bit & 1), mask.bit_count()]
        for mask in range(2**WIDTH)
    ],
    dtype=np.int32,
)


class Course(NamedTuple):
    """What the paths of a batch have in common."""

    key: int
    mean: Floats
    """At t = 0, with x measured from the threshold."""
    threshold: float
    levels: Floats
    """1/σ of each cell, ascending, and then infinity."""
    ends: Counts
    """The number of steps for which each cell is watched, never falling."""
    finest: Counts
    """The depth at which halving stops, for times from 2^(i − DEPTH − 1) steps to twice that."""
    ordered: bool
    """Whether the gap stays positive. If not, there must be a single cell."""


class Desk(NamedTuple):
    """Working memory. Depth d holds an interval's left end, middle and right end, n rows each."""

    states: Floats
    means: Floats
    paths: Words
    reaches: Floats
    """Row d is the reach of the interval that depth d halves; the last row is that of the half at hand."""
    sizes: Counts
    noise: Singles
    chosen: Words
    watched: Floats
    """By path: the level that is to pass next."""
    cell: Words
    set_bits: Words
    times: Floats
    """The result, by cell: the passage times, nearly sorted, their paths, and how many there are."""
    passed: Words
    found: Counts


def desk_for(dimension: int, cells: int, batch: int) -> Desk:
    # An odd number of cache lines a row keeps the rows from evicting each other.
    width, depths = 32 * math.ceil(batch / 32) + 3 * WIDTH, DEPTH + 1
    return Desk(
        states=np.zeros((depths * 3 * dimension, width)),
        means=np.zeros((depths * 3, dimension)),
        paths=np.zeros((depths, width), np.int32),
        reaches=np.zeros((depths + 1, width)),
        sizes=np.zeros(depths, np.int64),
        noise=np.zeros((rows_for(dimension + 2), width), np.float32),
        chosen=np.zeros((1, width), np.int32),
        watched=np.zeros((1, width)),
        cell=np.zeros((1, width), np.int32),
        set_bits=_SET_BITS,
        times=np.zeros((cells, batch)),
        passed=np.zeros((cells, batch), np.int32),
        found=np.zeros(cells, np.int64),
    )


@kernel(_nrt=False)
def walk(ladder: Ladder, course: Course, desk: Desk, first: int) -> None:
    """Find the passages of the paths first + desk.paths[0], whose starts are in the first rows of states."""
    zero = int(np.intp(0))  # for a literal 0, numba would compile every kernel below a second time
    retired = finished = zero
    for step in range(course.ends[-1]):
        while course.ends[retired] <= step:
            retired += 1
            _retire(course, desk, retired)
        depth, index, fresh = zero, step, True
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
def _draw(ladder: Ladder, course: Course, desk: Desk, first: int, depth: int, index: int) -> None:
    """Draw the middle state of a depth, which at depth 0 is the end of the next step."""
    n, count, states, draw = len(course.mean), desk.sizes[depth], desk.states, ladder.draw
    left = 3 * depth * n
    fill_normals(desk.noise, n, desk.paths, depth, count, first, course.key, depth, index)
    for i in range(n):
        shift = ladder.change[depth, i, 0] * course.threshold
        for j in range(n):
            shift += ladder.change[depth, i, j] * desk.means[3 * depth, j]
        desk.means[3 * depth + 1, i] = desk.means[3 * depth, i] + shift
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
def _to_reach(course: Course, gap: float, margin: float) -> tuple[float, float]:
    """(a, b) such that a control point c of y brings the levels up to (c + a)·b within reach."""
    if not course.ordered:
        return margin + course.levels[0] * (1 - gap), 1.0
    return (margin, 1 / max(gap, 1e-300)) if gap >= 0 else (math.inf, 1.0)


@kernel(**INLINED)
def _within_reach(desk: Desk, reach: Vector, depth: int, p: int) -> int:
    """A bit for each path of a depth, from the pth on, that watches a level below its reach."""
    listed = (1 << min(desk.sizes[depth] - p, WIDTH)) - 1
    return exceeds(reach, gather(desk.watched, 0, load(desk.paths, depth, p))) & listed


@kernel(**INLINED)
def _screen(ladder: Ladder, course: Course, desk: Desk, depth: int, side: int, everyone: bool) -> int:
    """List the paths whose watched level is within reach in one half of a depth, and count them."""
    n, size, states, means = len(course.mean), desk.sizes[depth], desk.states, desk.means
    end, lever, margin = 3 * depth + side, ladder.lever[depth], ladder.margin[depth]
    a1, b1 = _to_reach(course, -(means[end, 0] + lever * means[end, 1]), math.inf if everyone else margin)
    a2, b2 = _to_reach(course, -(means[end + 1, 0] - lever * means[end + 1, 1]), margin)
    a3, b3 = _to_reach(course, -means[end + 1, 0], 0.0)
    left, right, count = end * n, (end + 1) * n, 0
    for p in range(0, size, WIDTH):
        x = load(states, right, p)
        leaving = (load(states, left, p) + lever * load(states, left + 1, p) + a1) * b1
        arriving = (x - lever * load(states, right + 1, p) + a2) * b2
        reach = smaller(larger(larger(leaving, arriving), (x + a3) * b3), load(desk.reaches, depth, p))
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
            part = _first_root(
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
def _first_root(start: float, leaving: float, end: float, arriving: float) -> float:
    """Where on [0, 1] a cubic rises through zero, or −1; its end slopes are 3·leaving and 3·arriving."""
    b, c = 3 * leaving, 3 * (end - start - arriving) - 6 * leaving
    d = end - start - b - c
    top, height = 1.0, end
    if end < 0:
        if max(start + leaving, end - arriving) < 0:
            return -1.0
        top = b / (math.sqrt(max(c * c - 3 * b * d, 0.0)) - c)
        height = start + top * (b + top * (c + top * d))
        if not (0 < top < 1 and height >= 0):
            return -1.0
    # From the chord's root, along the parabola that touches the cubic: Newton's line would miss a graze.
    s = top * start / (start - height) if start < 0 else 0.0
    value, slope, bend = start + s * (b + s * (c + s * d)), b + s * (2 * c + 3 * s * d), c + 3 * s * d
    rise = slope + math.sqrt(max(slope * slope - 4 * value * bend, 0.0))
    return min(max(s - 2 * value / rise, 0.0), top) if rise > 0 else s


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
        mask = _within_reach(desk, convert(math.inf, np.float64), int(np.intp(0)), p)
        chosen = load(desk.set_bits, mask, 0) + p
        store(desk.paths, 0, kept, gather(desk.paths, 0, chosen))
        for i in range(n):
            store(states, i, kept, gather(states, n + i, chosen))
        kept += desk.set_bits[mask, WIDTH]
    desk.sizes[0] = kept
    return 0
