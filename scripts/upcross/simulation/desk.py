"""What a walk reads, and the memory in which it works.

numba compiles the order of these fields into the kernels, so an edit here renews their cache.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upcross.numerics.arrays import Floats
from upcross.numerics.simd import WIDTH
from upcross.simulation.ladder import DEPTH
from upcross.simulation.normals import Singles, Words, rows_for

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
