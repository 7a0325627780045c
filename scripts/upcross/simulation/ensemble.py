"""The two families of paths: from the model's start, and from the threshold as stationary downcrossings."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.numerics.arrays import Floats
from upcross.simulation.desk import Counts, Course, Desk, desk_for
from upcross.simulation.horizon import mean_stays_below
from upcross.simulation.ladder import DEPTH, FEW_PATHS, Ladder, covariance_root
from upcross.simulation.normals import fill_normals
from upcross.simulation.walk import walk

# The numbers in the states of a batch: lists stay long deep in the halving, and still fit the cache.
_BATCH_VALUES = 2**15
# Times reach 2^_OCTAVES steps, and are halved at most _HALVINGS times, so an interval's index fits 63 bits.
_OCTAVES = 27
_HALVINGS = 35
MAX_STEPS = 2**_OCTAVES
# Halving stops where the path strays from its cubic by this share of its spread, over √paths.
_RESOLUTION = 0.4


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Paths that start at mean + σ·(root·normals + rayleigh·r), with r Rayleigh of scale 1."""

    process: Process
    ladder: Ladder
    paths: int
    key: int
    mean: Floats
    root: Floats
    rayleigh: Floats
    ordered: bool
    """Whether the mean stays below the threshold, so that the cells of a row can be walked together."""

    @property
    def batch(self) -> int:
        return _BATCH_VALUES // self.process.dimension

    def course(self, sigmas: Sequence[float], ends: Sequence[int]) -> Course:
        """For cells in the order of falling σ, each watched for its own number of steps."""
        mean = self.mean.copy()
        mean[0] -= self.process.threshold
        levels = np.append(1 / np.array(sigmas), np.inf)
        steps = np.array(ends, dtype=np.int64)
        return Course(self.key, mean, self.process.threshold, levels, steps, self._finest(), self.ordered)

    def walked(self, course: Course, batches: Iterator[range]) -> Iterator[tuple[range, Desk]]:
        """Walk each batch of paths in turn. The desk holds its passages until the next is asked for."""
        desk = desk_for(self.process.dimension, len(course.ends), min(self.batch, self.paths))
        for batch in batches:
            self._line_up(course, desk, batch)
            walk(self.ladder, course, desk, batch.start)
            yield batch, desk

    def _line_up(self, course: Course, desk: Desk, batch: range) -> None:
        n, size = self.process.dimension, len(batch)
        desk.sizes[0], desk.found[:], desk.means[0] = size, 0, course.mean
        desk.paths[0, :size], desk.cell[:], desk.watched[:] = np.arange(size), 0, course.levels[0]
        desk.reaches[0], desk.states[:n] = np.inf, 0
        if self.root.any() or self.rayleigh.any():
            fill_normals(desk.noise, n + 2, desk.paths, 0, size, batch.start, self.key, DEPTH + 1, 0)
            noise = desk.noise[: n + 2, :size].astype(float)
            # Term by term: a matrix product would round differently for another size of batch.
            desk.states[:n, :size] = self.rayleigh[:, None] * np.sqrt(noise[n] ** 2 + noise[n + 1] ** 2)
            for column, normals in zip(self.root.T, noise, strict=False):
                desk.states[:n, :size] += column[:, None] * normals

    def _finest(self) -> Counts:
        """By octave of time, the depth at which a cubic follows the path well within the sampling error."""
        octaves = np.arange(-DEPTH - 1, _OCTAVES + 1)
        spread = np.sqrt(step(self.process, self.ladder.step * 2.0**octaves).covariance[:, 0, 0])
        allowed = _RESOLUTION / math.sqrt(max(self.paths, FEW_PATHS)) * spread
        needed = (self.ladder.stray > allowed[:, None]).sum(axis=1)
        # The cubic must follow the mean too, most closely where the mean itself crosses.
        early = np.maximum(-octaves, 0)
        depth = np.clip(needed, early + (4 if self.ordered else 7), early + _HALVINGS)
        return np.minimum(depth, DEPTH).astype(np.int64)


def from_start(process: Process, ladder: Ladder, paths: int, seed: int) -> Ensemble:
    root, none = covariance_root(process.start_covariance), np.zeros(process.dimension)
    ordered = mean_stays_below(process, ladder.step)
    return Ensemble(process, ladder, paths, _key(process, seed, "start"), process.start, root, none, ordered)


def from_threshold(process: Process, ladder: Ladder, paths: int, seed: int) -> Ensemble:
    """−v is Rayleigh with scale σv, and the rest follows its stationary law given x and v."""
    stationary = process.stationary_covariance
    with_x, with_v = stationary[0], stationary[1] / process.frequency
    rest = stationary - np.outer(with_x, with_x) - np.outer(with_v, with_v)
    scale = np.sqrt(np.diag(stationary))
    scale[:2] = 0
    key, root = (
        _key(process, seed, "threshold"),
        covariance_root(rest * np.outer(scale > 0, scale > 0), scale),
    )
    return Ensemble(
        process, ladder, paths, key, with_x * process.threshold, root, -with_v, process.threshold > 0
    )


def _key(process: Process, seed: int, family: str) -> int:
    """Give each row its own stream, named by numbers that neither the units nor a last bit can change."""
    drift = process.drift / process.frequency
    invariants = math.log(-np.trace(drift)), np.linalg.slogdet(drift)[1]
    name = repr((int(seed), family, [round(4096 * float(value)) for value in invariants]))
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little", signed=True)
