"""Inputs and scratch arrays of the path kernel."""

import math
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.simd import WIDTH, aligned_zeros
from upcross.simulation.batches import Counts
from upcross.simulation.linear.bridges import MAX_DEPTH
from upcross.simulation.normals import Float32s, Int32s, rows_for

# Row m lists the set bits of m, and ends with their number.
_SET_BITS = np.array(
    [
        [*sorted(range(WIDTH), key=lambda bit: not mask >> bit & 1), mask.bit_count()]
        for mask in range(2**WIDTH)
    ],
    dtype=np.int32,
)


class BatchSpec(NamedTuple):
    """What the paths of a batch have in common."""

    key: int
    mean: Floats
    """At t = 0, with x measured from the threshold."""
    threshold: float
    levels: Floats
    """1/σ of each cell, ascending, and then infinity."""
    ends: Counts
    """The number of steps for which each cell is followed, ascending."""
    stop_depths: Counts
    """The depth at which halving stops, for times from 2^(i − MAX_DEPTH − 1) steps to twice that."""
    mean_below: bool
    """Whether the mean stays below the threshold. If not, there must be a single cell."""


class Mesh(NamedTuple):
    """Steps that differ from each other, in the order in which they are walked. The last repeats for ever.

    Each is the longest step halved `depth` times. Passage times then count steps.
    """

    lengths: Floats
    """Negative in a walk back in time."""
    depths: Counts
    free: Floats
    """The step's `draw_matrix` at depth 0."""
    means: Floats
    """By step and side, minus the gap as a polynomial in the part of the step that has been walked."""
    amplitudes: Floats
    """The strength of the noise, relative to that of the step's table."""
    margins: Floats
    """In units of the table's `residual_sd`."""
    stop_depths: Counts
    tables: Counts
    """Which of the bridge tables that are stacked in the last three arrays the step uses."""
    draw_matrices: Floats
    tangents: Floats
    residual_sds: Floats


class Workspace(NamedTuple):
    """Scratch arrays. Depth d holds an interval's left end, middle and right end, n rows each."""

    states: Floats
    means: Floats
    paths: Int32s
    bounds: Floats
    """Row d bounds the levels that can pass in the interval of depth d; the last row, in the current half."""
    sizes: Counts
    noise: Float32s
    chosen: Int32s
    next_level: Floats
    """By path: the level that is to pass next."""
    next_cell: Int32s
    set_bits: Int32s
    times: Floats
    """This and the next two are the result: the `times`, `paths` and `counts` of `Passages`."""
    passed: Int32s
    counts: Counts
    birth_steps: Counts
    """On a mesh, the step at which each path starts; ascending, and then one that is never reached."""
    birth_states: Floats
    born: Counts
    """How many have started."""


def new_workspace(dimension: int, cells: int, batch: int) -> Workspace:
    # An odd number of cache lines a row keeps the rows from evicting each other.
    width, depths = 32 * math.ceil(batch / 32) + 3 * WIDTH, MAX_DEPTH + 1
    return Workspace(
        states=aligned_zeros((depths * 3 * dimension, width)),
        means=np.zeros((depths * 3, dimension)),
        paths=aligned_zeros((depths, width), np.int32),
        bounds=aligned_zeros((depths + 1, width)),
        sizes=np.zeros(depths, np.int64),
        noise=aligned_zeros((rows_for(dimension + 2), width), np.float32),
        chosen=np.zeros((1, width), np.int32),
        next_level=np.zeros((1, width)),
        next_cell=np.zeros((1, width), np.int32),
        set_bits=_SET_BITS,
        times=np.zeros((cells, batch)),
        passed=np.zeros((cells, batch), np.int32),
        counts=np.zeros(cells, np.int64),
        birth_steps=np.zeros(batch + 1, np.int64),
        birth_states=np.zeros((dimension, batch)),
        born=np.zeros(1, np.int64),
    )
