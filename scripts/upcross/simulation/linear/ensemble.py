"""The two families of paths: from the model's start, and from the threshold as stationary downcrossings."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.numerics.arrays import Floats
from upcross.numerics.threads import stop_if_cancelled
from upcross.simulation.batches import Counts, Passages
from upcross.simulation.linear.bridges import MAX_DEPTH, PATHS_FLOOR, BridgeTable, covariance_root
from upcross.simulation.linear.horizon import mean_stays_below
from upcross.simulation.linear.walk import walk
from upcross.simulation.linear.workspace import BatchSpec, Mesh, Workspace, new_workspace
from upcross.simulation.normals import fill_normals, key_of
from upcross.simulation.tally import Tallies, Tally

# Paths times dimension in a batch: enough to fill vectors after many halvings, few enough for the cache.
BATCH_VALUES = 2**15
# Compiled code cannot be interrupted, so it returns after this many steps.
_STEPS_AT_ONCE = 256
_CELLS_AT_ONCE = 64
# Times reach 2^_OCTAVES steps, and are halved at most _HALVINGS times, so an interval's index fits 63 bits.
_OCTAVES = 27
_HALVINGS = 35
MAX_STEPS = 2**_OCTAVES
# Halving stops where the residual about the cubic is this share of the path's spread, over √paths.
RESOLUTION = 0.4


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Paths that start at mean + σ·(root·normals + rayleigh·r), with r Rayleigh of scale 1."""

    process: Process
    bridges: BridgeTable
    paths: int
    key: int
    mean: Floats
    root: Floats
    rayleigh: Floats
    mean_below: bool
    """Whether the mean stays below the threshold, so that the cells of a row can be walked together."""

    @property
    def batch_size(self) -> int:
        return BATCH_VALUES // self.process.dimension

    def tallies(self, cells: Sequence[Process], ends: Sequence[int]) -> list[Tally]:
        """For cells in the order of falling σ, each followed for its own number of steps."""
        size, tallies = _CELLS_AT_ONCE if self.mean_below else 1, []
        for first in range(0, len(cells), size):
            spec = self.batch_spec(cells[first : first + size], ends[first : first + size])
            run = partial(self.run_batches, spec)
            tallies += Tallies(run, self.paths, self.batch_size, self.bridges.step, spec.ends).up_to(
                self.paths
            )
        return tallies

    def batch_spec(self, cells: Sequence[Process], ends: Sequence[int]) -> BatchSpec:
        # A cell that is walked alone adds its level to quantities of order one, so that level must be 1.
        unit = 1.0 if self.mean_below else cells[0].sigma
        threshold, mean = self.process.threshold / unit, self.mean / unit
        mean[0] = (self.mean[0] - self.process.threshold) / unit
        levels, steps = np.array([*(unit / cell.sigma for cell in cells), np.inf]), np.array(ends, np.int64)
        return BatchSpec(self.key, mean, threshold, levels, steps, self._stop_depths(), self.mean_below)

    def run_batches(self, spec: BatchSpec, batches: Iterable[range]) -> Iterator[Passages]:
        work = new_workspace(self.process.dimension, len(spec.ends), min(self.batch_size, self.paths))
        for batch in batches:
            self._draw_starts(spec, work, batch)
            yield walk_batch(self.bridges, spec, None, work, batch)

    def _draw_starts(self, spec: BatchSpec, work: Workspace, batch: range) -> None:
        n, size = self.process.dimension, len(batch)
        work.sizes[0], work.counts[:], work.means[0] = size, 0, spec.mean
        work.paths[0, :size], work.next_cell[:], work.next_level[:] = np.arange(size), 0, spec.levels[0]
        work.bounds[0], work.states[:n] = np.inf, 0
        if self.root.any() or self.rayleigh.any():
            fill_normals(work.noise, n + 2, work.paths, 0, size, batch.start, self.key, MAX_DEPTH + 1, 0)
            noise = work.noise[: n + 2, :size].astype(float)
            # Term by term: a matrix product would round differently for another size of batch.
            work.states[:n, :size] = self.rayleigh[:, None] * np.sqrt(noise[n] ** 2 + noise[n + 1] ** 2)
            for column, normals in zip(self.root.T, noise, strict=False):
                work.states[:n, :size] += column[:, None] * normals

    def _stop_depths(self) -> Counts:
        """By octave of time, the depth at which a cubic follows the path well within the sampling error."""
        octaves = np.arange(-MAX_DEPTH - 1, _OCTAVES + 1)
        spread = np.sqrt(step(self.process, self.bridges.step * 2.0**octaves).covariance[:, 0, 0])
        allowed = RESOLUTION / math.sqrt(max(self.paths, PATHS_FLOOR)) * spread
        needed = (self.bridges.residual_sd > allowed[:, None]).sum(axis=1)
        # The cubic must follow the mean too, most closely where the mean itself crosses.
        early = np.maximum(-octaves, 0)
        depth = np.clip(needed, early + (4 if self.mean_below else 7), early + _HALVINGS)
        return np.minimum(depth, MAX_DEPTH).astype(np.int64)


def walk_batch(
    bridges: BridgeTable, spec: BatchSpec, mesh: Mesh | None, work: Workspace, batch: range
) -> Passages:
    finished, start, steps = 0, int(work.birth_steps[0]), int(spec.ends[-1])
    while start < steps and (work.sizes[0] or (mesh and work.born[0] < len(batch))):
        stop_if_cancelled()
        stop = min(start + _STEPS_AT_ONCE, steps)
        finished, start = walk(bridges, spec, mesh, work, batch.start, start, stop, finished), stop
    return Passages(batch, work.times, work.passed, work.counts)


def from_start(process: Process, bridges: BridgeTable, paths: int, seed: int) -> Ensemble:
    root, zero = covariance_root(process.start_covariance), np.zeros(process.dimension)
    mean_below = mean_stays_below(process, bridges.step)
    return Ensemble(
        process, bridges, paths, random_key(process, seed, "start"), process.start, root, zero, mean_below
    )


def from_threshold(process: Process, bridges: BridgeTable, paths: int, seed: int) -> Ensemble:
    """−v is Rayleigh with scale σv, and the rest follows its stationary law given x and v."""
    stationary = process.typical_covariance
    with_x, with_v = stationary[0], stationary[1] / process.frequency
    rest = stationary - np.outer(with_x, with_x) - np.outer(with_v, with_v)
    scale = np.sqrt(np.diag(stationary))
    scale[:2] = 0
    root = covariance_root(rest * np.outer(scale > 0, scale > 0), scale)
    key, mean = random_key(process, seed, "threshold"), with_x * process.threshold
    return Ensemble(process, bridges, paths, key, mean, root, -with_v, process.threshold > 0)


def random_key(process: Process, seed: int, family: str) -> int:
    """Give each row its own random numbers, keyed by invariants that neither units nor rounding change."""
    drift = process.drift / process.frequency
    invariants = np.arcsinh([64 * np.trace(drift), np.linalg.det(drift), process.level])
    if not process.forcing:
        invariants = np.array([math.log(-np.trace(drift)), np.linalg.slogdet(drift)[1]])
    return key_of(seed, family, [round(4096 * float(value)) for value in invariants])
