"""What can happen to a path within a step, and the kernels that are the same for all equations."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import (
    INLINED,
    WIDE,
    Vector,
    exceeds,
    full_like,
    larger,
    load_wide,
    lowest_lane,
    smaller,
    store,
    where_above,
)
from upcross.simulation.cubic import rising_roots
from upcross.simulation.normals import Float32s, Int32s, fill_normals

UPPER, LOWER, LOST, ESCAPED = range(4)
"""A crossing of either threshold; a state that is no longer finite, within the thresholds or beyond one."""
LARGEST = 1e100
"""A state past this size counts as not finite."""
MOST_IN_A_DOUBLE_STEP = 15
"""Events of a path and its twin."""


class Events(NamedTuple):
    """In the order of the steps."""

    time: Floats
    path: np.ndarray
    twin: np.ndarray
    """0 for the path, and 1 for its coarse twin."""
    kind: np.ndarray

    def where(self, chosen: np.ndarray | slice) -> "Events":
        return Events(*(column[chosen] for column in self))

    def crossings(self, twin: int) -> "Events":
        return self.where((self.twin == twin) & (self.kind < LOST))


class Columns(NamedTuple):
    """A column for each path that is walked, padded to wide vectors."""

    states: Floats
    """The path's variables, and below them its twin's."""
    paths: Int32s
    """One row of the paths' numbers."""
    has_ended: NDArray[np.bool_]
    """A row for the path, and one for its twin."""
    normals: Float32s
    """For each of the three steps, two rows for each noise."""


class Suspects(NamedTuple):
    """The vectors of paths that may have had an event in one step."""

    ends: Floats
    """`WIDE` columns for each. The rows hold the watched quantity and a third of its tangent at the step's
    start, the same at its end, its highest and lowest value in the scheme's stages, and the new state's size.
    """
    columns: np.ndarray
    """At which each begins."""
    lanes: np.ndarray
    """A bit for each of its paths that is suspected."""
    of_events: np.ndarray
    """The column of each event of the double step, at the event's index."""


@kernel(allocates=False)
def draw(columns: Columns, count: int, first: int, key: int, step: int, has_twins: bool) -> None:
    """The normals of a double step. The twin's are those of the same Wiener path over both steps.

    A step's two rows give the increment of the Wiener process, and its mean less the chord's.
    """
    normals = columns.normals
    m = len(normals) // 6
    fill_normals(normals, 4 * m, columns.paths, 0, count, first, key, 0, step)
    for k in range(m * has_twins):
        for p in range(0, count, WIDE):
            early, late = load_wide(normals, k, p), load_wide(normals, 2 * m + k, p)
            bulges = load_wide(normals, m + k, p) + load_wide(normals, 3 * m + k, p)
            store(normals, 4 * m + k, p, (early + late) * math.sqrt(1 / 2))
            store(normals, 5 * m + k, p, bulges * math.sqrt(1 / 8) + (early - late) * math.sqrt(3 / 8))


@kernel(**INLINED)
def eventful(x0: Vector, rise0: Vector, x1: Vector, rise1: Vector, size: Vector, levels: Floats) -> int:
    """A bit for each lane that has failed, or whose cubic may cross: it stays within its Bézier points."""
    high = larger(larger(x1, x1 - rise1), larger(x0 + rise0, x0))
    low = smaller(smaller(x1, x1 - rise1), smaller(x0 + rise0, x0))
    upper = smaller(high - levels[0, 4], levels[0, 5] - low)
    lower = smaller(0.0 - low - levels[1, 4], levels[1, 5] + high)
    return exceeds(where_above(LARGEST - size, 0.0, larger(upper, lower), 1.0), full_like(size, -1e-300))


@kernel(allocates=False)
def record(
    suspects: Suspects,
    count: int,
    columns: Columns,
    twin: int,
    levels: Floats,
    t: float,
    length: float,
    is_free: bool,
    events: Events,
    found: int,
) -> int:
    """Add the events of the first `count` vectors of suspects. Gives the number of events so far."""
    ends, vector, lanes = suspects.ends, 0, suspects.lanes[0]
    while lanes or vector + 1 < count:
        if not lanes:
            vector, lanes = vector + 1, suspects.lanes[vector + 1]
        bit, lanes = lowest_lane(lanes), lanes & (lanes - 1)
        lane, column = vector * WIDE + bit, suspects.columns[vector] + bit
        if columns.has_ended[twin, column]:
            continue
        has_failed, is_beyond, before = not ends[6, lane] < LARGEST, False, found
        for side in range(2 if levels[1, 0] < math.inf else 1):
            sign, level = 1 - 2 * side, levels[side]
            start, left = sign * ends[0, lane] - level[0], sign * ends[1, lane] - (level[1] - level[0])
            roots = (-1.0, -1.0)
            if not has_failed:
                end, right = sign * ends[2, lane] - level[3], sign * ends[3, lane] - (level[3] - level[2])
                # A path that is blowing up ends so steeply that its cubic swings back over the threshold.
                is_leaving = (end < start < 0 and left < 0) or (end > start >= 0 and left > 0)
                if not is_leaving:
                    roots = rising_roots(start, left, end, right)
            elif sign * ends[4 + side, lane] >= min(level[0], level[3]):
                # The failure lies beyond the threshold, so the path passed first.
                is_beyond = True
                roots = (start / min(start, -3 * left) if start < 0 else -1.0, -1.0)
            for root in roots:
                if root >= 0 and (is_free or found == before or t + root * length < events.time[before]):
                    found = 1 + (found if is_free else before)
                    events.time[found - 1], events.kind[found - 1] = t + root * length, side
        if has_failed and (is_free or found == before):
            events.time[found], events.kind[found] = t, ESCAPED if is_beyond else LOST
            found += 1
        columns.has_ended[twin, column] = has_failed or (found > before and not is_free)
        for index in range(before, found):
            events.path[index], events.twin[index] = columns.paths[0, column], twin
            suspects.of_events[index] = column
    return found


@kernel(allocates=False)
def compact(columns: Columns, count: int, candidates: np.ndarray) -> int:
    """Fill each of these columns with the last one, if its path and twin have ended. Gives the new count."""
    states, paths, has_ended, _ = columns
    for column in candidates:
        while count and has_ended[0, count - 1] and has_ended[1, count - 1]:
            count -= 1
        if column < count and has_ended[0, column] and has_ended[1, column]:
            count -= 1
            for row in range(len(states)):
                states[row, column] = states[row, count]
            paths[0, column] = paths[0, count]
            for twin in range(2):
                has_ended[twin, column], has_ended[twin, count] = has_ended[twin, count], True
    return count
