"""Paths of a nonlinear process, each with a coarse twin that shares its noise and takes steps twice as long.

The difference between what the paths and their twins give is a bound on the paths' bias, for any order of
convergence from 1 up. So it also holds for a force with a kink or a jump.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics.arrays import Floats
from upcross.numerics.simd import WIDTH
from upcross.numerics.threads import stop_if_cancelled
from upcross.simulation.nonlinear.events import MOST_IN_A_DOUBLE_STEP, Columns, Events, compact
from upcross.simulation.nonlinear.mesh import Mesh, mesh_of, steps_until, time_after
from upcross.simulation.nonlinear.program import Program, program_of
from upcross.simulation.nonlinear.scheme import walk_kernel
from upcross.simulation.normals import fill_normals, rows_for

BATCH_SIZE = 2048
# Between two chances to be interrupted.
_STEPS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Walk:
    """A process, the length of its steps, and a seed."""

    process: NonlinearProcess
    seed: int
    first_length: float
    halvings: int = 0

    @cached_property
    def program(self) -> Program:
        return program_of(self.process)

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.process, self.program.inputs, self.first_length, self.halvings)

    def steps_until(self, t: float) -> int:
        """In double steps, as every count of steps in this engine."""
        return steps_until(self.mesh, t)

    def time_after(self, steps: int) -> float:
        return min(time_after(self.mesh, steps), self.process.t_max)

    def rounded_up(self, t: float) -> float:
        """To the end of a step."""
        return self.time_after(self.steps_until(t))

    @property
    def window_steps(self) -> float:
        return self.steps_until(self.process.t_max) if self.process.t_max < math.inf else math.inf

    def halved(self, times: int = 1) -> "Walk":
        return replace(self, halvings=self.halvings + times) if times else self

    def shortened(self, length: float, end: float) -> "Walk":
        """With double steps that up to `end` are on average no longer than `length`. Their ends are kept."""
        return self.halved(max(math.ceil(math.log2(end / self.steps_until(end) / length)), 0))

    def key(self, family: str) -> int:
        """Families of paths are independent."""
        name = repr((int(self.seed), family))
        return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little", signed=True)


class Paths:
    """Some paths of a family, from the start. A path ends at its first passage, unless it `is_free`."""

    def __init__(self, walk: Walk, family: str, numbers: range, is_free: bool = False, room: int = 0) -> None:
        self.walk, self.first, self.is_free = walk, numbers.start, is_free
        self.size = self.count = len(numbers)
        self.step, self._key = 0, walk.key(family)
        self.columns = new_columns(walk.process, max(room, self.count))
        self.columns.has_ended[:, : self.count] = False
        self.columns.states[:] = np.tile(self._starts(), (2, 1))
        size = 2 * MOST_IN_A_DOUBLE_STEP * self.columns.paths.size
        self._events = Events(*(np.empty(size, kind) for kind in (float, np.int32, np.int8, np.int8)))
        self._kernel, self._ends = walk_kernel(walk.program.source), np.empty((7, WIDTH))

    def _starts(self) -> Floats:
        process, paths = self.walk.process, self.columns.paths
        starts = np.repeat(process.start[:, None], paths.size, axis=1)
        if process.start_covariance.any():
            normals = np.empty((rows_for(process.dimension), paths.size), np.float32)
            fill_normals(normals, len(normals), paths, 0, paths.size, self.first, self._key, 1, 0)
            for factor, normal in zip(_root(process.start_covariance).T, normals, strict=False):
                starts += factor[:, None] * normal
        return starts

    def advance(self, last: int) -> Events:
        """Walk until this step. The events' paths are counted from `first`."""
        found = [self._events.where(slice(0))]
        while self.count and self.step < last:
            stop_if_cancelled()
            steps = self.step, min(last, self.step + _STEPS_AT_ONCE)
            self.count, self.step, total = self._kernel(
                self.walk.mesh,
                self.columns,
                self.count,
                self.first,
                self._key,
                *steps,
                self.is_free,
                self._events,
                self._ends,
            )
            found.append(Events(*(column[:total].copy() for column in self._events)))
        return Events(*map(np.concatenate, zip(*found, strict=True))) if len(found) != 2 else found[1]

    def drop(self, where: np.ndarray) -> None:
        """End the paths of these columns, with their twins."""
        self.columns.has_ended[:] |= where | self.columns.has_ended[0]
        self.count = compact(self.columns, self.count)

    def living(self) -> tuple[np.ndarray, Floats]:
        """The numbers of the paths that have not ended, counted from `first`, and their states."""
        is_living = ~self.columns.has_ended[0, : self.count]
        states = self.columns.states[: self.walk.process.dimension, : self.count]
        return self.columns.paths[0, : self.count][is_living], states[:, is_living]


def batches_of(paths: range, size: int = BATCH_SIZE) -> list[range]:
    return [paths[start : start + size] for start in range(0, len(paths), size)]


def new_columns(process: NonlinearProcess, room: int) -> Columns:
    """Numbered in order, and all marked as ended."""
    width = WIDTH * math.ceil(room / WIDTH)
    # Rows that lie a multiple of 4 kB apart would compete for the same places in the cache.
    width += 2 * WIDTH * (width % 64 == 0)
    return Columns(
        np.zeros((2 * process.dimension, width)),
        np.arange(width, dtype=np.int32)[None],
        np.ones((2, width), bool),
        np.zeros((6 * process.noises, width), np.float32),
    )


def _root(covariance: Floats) -> Floats:
    """A square root of a covariance that may be singular, with each variable in its own units."""
    spread = np.sqrt(np.diag(covariance))
    scale = np.where(spread > 0, spread, 1.0)
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    return spread[:, None] * (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
