"""The time and memory that the methods take for a row of cells.

The formulas lie a little above costs measured on one core for Q factors from 0.001 to 1000; docs/cluster.md
has a sample. They level off where the numerics reach their own limits on the size of a grid.
"""

from typing import NamedTuple

_STRIDED_RADIANS = 60
"""Twice the Q above which the exact solution takes strides over the periods."""


class RowSize(NamedTuple):
    cells: int
    rare_cells: int
    """Those whose threshold is over 1.5 standard deviations from the mean."""
    radians: float
    """The phase of the fastest oscillation after the slowest relaxation time. It sets each grid's size."""
    dimension: int
    paths: int
    ensembles: int = 1
    """How many times the paths are simulated: once, if the cells differ in noise amplitude alone."""
    sides: int = 1
    is_forced: bool = False
    is_linear: bool = True
    has_random_start: bool = False

    @property
    def pair_cost(self) -> int:
        """Of n2, over that with one threshold and no forcing."""
        return self.sides**2 * (3 if self.is_forced else 1)


class Cost(NamedTuple):
    seconds: float
    """On one core, without start-up."""
    mb: float = 0
    mb_per_thread: float = 0
    most_threads: int = 1


def _of_walking(size: RowSize) -> float:
    """Of a nonlinear row's paths, each of which takes about 50 double steps for each of the `radians`."""
    return size.cells * (0.2 + 1e-8 * size.dimension * size.paths * min(50 * size.radians, 25_000))


def of_tables(size: RowSize) -> Cost:
    if not size.is_linear:
        return Cost(_of_walking(size), 0, 250, size.cells)
    seconds = size.cells * min(0.015 + 0.006 * size.radians, 8) * size.pair_cost
    return Cost(seconds, 0, min(50 + 1.5 * size.radians, 450), size.cells)


def of_triples(size: RowSize) -> float:
    return size.cells * min(0.25 * size.radians, 10)


def of_approximation(size: RowSize) -> Cost:
    seconds = size.cells * (min(0.008 + 0.002 * size.radians, 4) if size.is_linear else 0.2)
    return of_tables(size)._replace(seconds=seconds, mb=size.cells * min(0.01 * size.radians, 20))


def of_simulation(size: RowSize) -> Cost:
    """Threads share the paths. Memory does not depend on their number."""
    if not size.is_linear:  # Six times what plain paths take, and a third of a splitting.
        return Cost(2 * _of_walking(size), 0, 150, size.cells)
    radians = min(size.radians, 1e4)
    seconds = 0.004 * size.cells + 1e-6 * size.paths * (
        0.1 * size.cells + size.ensembles * (1 + 0.15 * radians) * max(size.dimension / 3, 1)
    )
    return Cost(seconds, 3e-4 * radians * size.cells, 60, size.paths // 10_000)


def of_exact(size: RowSize) -> Cost:
    if size.dimension > 2:
        return Cost(size.cells * min((0.3 + size.radians) * size.sides**2, 60), 0, 450, size.cells)
    if size.radians > _STRIDED_RADIANS and not (size.is_forced or size.has_random_start):
        seconds = size.cells * size.sides**2.5 * min(1.5 + 0.003 * size.radians, 20)
        return Cost(seconds, size.cells * min(0.004 * size.radians, 8), 350 * size.sides, size.cells)
    if size.pair_cost > 1:
        seconds = min(size.sides**2 * (0.15 + (6e-3 if size.is_forced else 6e-4) * size.radians**2), 90)
        return Cost(size.cells * seconds, 0, 450, size.cells)
    # Only where the threshold is rarely reached must the oscillation be followed until it has decayed.
    following = min(4e-4 * size.radians**2, 90) if size.rare_cells else 0
    seconds = 0.08 * size.cells + size.rare_cells * following
    # A cell has one thread, so further threads would only wait for the slowest cell.
    return Cost(seconds, 0, min(50 + 2 * size.radians, 450), round(seconds / (0.08 + following)))
