"""Paths of a nonlinear process. Each may have a coarse twin, with the same noise and steps twice as long.

The difference between what the paths and their twins give is a bound on the paths' bias, for any order of
convergence from 1 up. So it also holds for a force with a kink or a jump.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics.arrays import Floats
from upcross.numerics.simd import WIDE, aligned_zeros
from upcross.numerics.threads import stop_if_cancelled
from upcross.simulation.linear.bridges import covariance_root
from upcross.simulation.nonlinear.events import MOST_IN_A_DOUBLE_STEP, Columns, Events, Suspects, compact
from upcross.simulation.nonlinear.mesh import Mesh, mesh_of, steps_until, times_after
from upcross.simulation.nonlinear.program import Program, program_of
from upcross.simulation.nonlinear.scheme import walk_kernel
from upcross.simulation.normals import fill_normals, key_of, rows_for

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

    @property
    def program(self) -> Program:
        return program_of(self.process)

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.process, self.program.inputs, self.first_length, self.halvings)

    def steps_until(self, t: float) -> int:
        """In double steps, as every count of steps in this engine."""
        return steps_until(self.mesh, t)

    def times_after(self, steps: np.ndarray) -> Floats:
        return np.minimum(times_after(self.mesh, steps), self.process.t_max)

    def time_after(self, steps: int) -> float:
        return float(self.times_after(np.array(steps)))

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
        return key_of(self.seed, family)


class Paths:
    """Some paths of a family, from the start. A path ends at its first passage, unless it `is_free`.

    A path is the same with a twin and without.
    """

    def __init__(
        self,
        walk: Walk,
        family: str,
        numbers: range,
        is_free: bool = False,
        room: int = 0,
        has_twins: bool = False,
    ) -> None:
        self.walk, self.first, self.is_free, self.has_twins = walk, numbers.start, is_free, has_twins
        self.size = self.count = len(numbers)
        self.step, self._key = 0, walk.key(family)
        self.columns = new_columns(walk.process, max(room, self.count))
        self.columns.has_ended[: 1 + has_twins, : self.count] = False
        self.columns.states.reshape(2, walk.process.dimension, -1)[:] = self._starts()
        size = 2 * MOST_IN_A_DOUBLE_STEP * self.columns.paths.size
        self._events = Events(*(np.empty(size, kind) for kind in (float, np.int32, np.int8, np.int8)))
        width = self.columns.paths.size
        columns, lanes = np.empty((2, width // WIDE), np.int64)
        self._suspects = Suspects(np.empty((7, width)), columns, lanes, np.empty(size, np.int32))
        self._kernel = walk_kernel(walk.program.source)

    def _starts(self) -> Floats:
        process, paths = self.walk.process, self.columns.paths
        starts = process.start[:, None]
        if process.start_covariance.any():
            normals = np.empty((rows_for(process.dimension), paths.size), np.float32)
            fill_normals(normals, len(normals), paths, 0, paths.size, self.first, self._key, 1, 0)
            for factor, normal in zip(covariance_root(process.start_covariance).T, normals, strict=False):
                starts = starts + factor[:, None] * normal
        return starts

    def advance(self, last: int) -> Events:
        """Walk until this step. The events' paths are counted from `first`."""
        found = []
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
                self.has_twins,
                self._events,
                self._suspects,
            )
            found.append(Events(*(column[:total].copy() for column in self._events)))
        if len(found) == 1:
            return found[0]
        return Events(*map(np.concatenate, zip(self._events.where(slice(0)), *found, strict=True)))

    def drop(self, where: np.ndarray) -> None:
        """End the paths of these columns, with their twins."""
        self.columns.has_ended[:] |= where | self.columns.has_ended[0]
        self.count = compact(self.columns, self.count, np.arange(self.count, dtype=np.int32))

    def living(self) -> tuple[np.ndarray, Floats]:
        """The numbers of the paths that have not ended, sorted and less `first`, and their states."""
        places = np.flatnonzero(~self.columns.has_ended[0, : self.count])
        places = places[np.argsort(self.columns.paths[0, places], kind="stable")]
        return self.columns.paths[0, places], self.columns.states[: self.walk.process.dimension].take(
            places, axis=1
        )


def batches_of(paths: range, size: int = BATCH_SIZE) -> list[range]:
    return [paths[start : start + size] for start in range(0, len(paths), size)]


def new_columns(process: NonlinearProcess, room: int) -> Columns:
    """Numbered in order, and all marked as ended."""
    width = WIDE * math.ceil(room / WIDE)
    # Rows that lie a multiple of 4 kB apart would compete for the same places in the cache.
    width += WIDE * (width % 64 == 0)
    return Columns(
        aligned_zeros((2 * process.dimension, width)),
        np.arange(width, dtype=np.int32)[None],
        np.ones((2, width), bool),
        aligned_zeros((6 * process.noises, width), np.float32),
    )
