"""The two families of paths on a mesh: forwards from the start, and backwards from crossings."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from upcross.gaussian.propagation import moments
from upcross.gaussian.threshold import on_threshold
from upcross.numerics.arrays import Floats
from upcross.simulation.batches import Counts, Passages
from upcross.simulation.linear.bridges import MAX_DEPTH, covariance_root
from upcross.simulation.linear.ensemble import BATCH_VALUES, random_key, walk_batch
from upcross.simulation.linear.mesh import mesh_of
from upcross.simulation.linear.speeds import crossing_speeds
from upcross.simulation.linear.steps import Steps
from upcross.simulation.linear.workspace import BatchSpec, Mesh, new_workspace
from upcross.simulation.normals import fill_normals

Draw = Callable[[np.ndarray, Floats], tuple[Counts, Floats]]
"""From paths' numbers, and a row of normals for each coordinate, to their first steps and states y."""


@dataclass(frozen=True, eq=False)
class MeshEnsemble:
    steps: Steps
    mesh: Mesh
    key: int
    draw: Draw
    length: int
    """In steps."""

    @property
    def batch_size(self) -> int:
        return BATCH_VALUES // self.steps.process.dimension

    def run_batches(self, batches: Iterable[range]) -> Iterator[Passages]:
        """Times count steps. Row 0 holds all passages, and row 1 those at the lower threshold."""
        n, table = self.steps.process.dimension, self.steps.table
        work, ends = new_workspace(n, 2, min(self.batch_size, self.steps.paths)), np.array([self.length])
        spec = BatchSpec(self.key, np.zeros(n), 0.0, np.array([0, np.inf]), ends, ends, mean_below=False)
        scratch = table._replace(
            draw_matrix=table.draw_matrix.copy(), tangent=table.tangent.copy(), margin=table.margin.copy()
        )
        for batch in batches:
            size = len(batch)
            work.paths[0, :size], work.next_level[:] = np.arange(size), 0
            fill_normals(work.noise, n, work.paths, 0, size, batch.start, self.key, MAX_DEPTH + 1, 0)
            born = self.draw(np.arange(batch.start, batch.stop), work.noise[:n, :size].astype(float))
            (work.birth_steps[:size], work.birth_states[:, :size]), work.birth_steps[size] = born, self.length
            work.sizes[0] = work.born[0] = work.counts[:] = 0
            yield walk_batch(scratch, spec, self.mesh, work, batch)


def forwards(steps: Steps, seed: int, end: float) -> MeshEnsemble:
    root = covariance_root(steps.process.start_covariance)

    def draw(paths: np.ndarray, normals: Floats) -> tuple[Counts, Floats]:
        # Term by term: a matrix product would round differently for another size of batch.
        return np.zeros_like(paths), np.sum(root.T[..., None] * normals[:, None], axis=0)

    return MeshEnsemble(
        steps, mesh_of(steps), random_key(steps.process, seed, "start"), draw, steps.steps_until(end)
    )


def backwards(
    steps: Steps, key: int, counts: Counts
) -> tuple[MeshEnsemble, Callable[[np.ndarray], np.ndarray]]:
    """Start counts[side, k] paths as crossings at the end of step k, and follow them back to t = 0.

    Also gives the function from paths' numbers to their places in the flattened `counts`.
    """
    process, length = steps.process, len(steps.lengths)
    from_end, row = np.nonzero(counts.T[::-1])
    step, sign = length - 1 - from_end, np.array(process.sides)[row]
    last_paths, t = np.cumsum(counts[row, step]), steps.edges[step + 1]
    laws = [on_threshold(process, t, side) for side in process.sides]
    mean, root = (
        np.array([getattr(law, name) for law in laws])[row, np.arange(len(t))] for name in ("mean", "root")
    )
    # The laws are of the state as seen from each side, and `walk` takes its fluctuation y.
    free = [moments(process, t, side) for side in process.sides]
    centre = mean - np.array([one.mean for one in free])[row, np.arange(len(t))]
    centre[:, 0], pull = steps.gaps[row, step, -1], mean[:, 1] / root[:, 1, 1]
    distance = np.zeros(length)
    np.maximum.at(
        distance, step, np.hypot(centre[:, 0] / np.sqrt(free[0].covariance[:, 0, 0]), np.minimum(pull, 0))
    )

    def draw(paths: np.ndarray, normals: Floats) -> tuple[Counts, Floats]:
        own = np.searchsorted(last_paths, paths, side="right")
        normals[1] = crossing_speeds(pull[own], normals[1]) - pull[own]
        states = centre.T[:, own]
        for column in range(1, process.dimension):
            states[column:] += root[own, column:, column].T * normals[column]
        return from_end[own], sign[own] * states

    mesh = mesh_of(steps, backwards=True, distance=np.maximum.accumulate(distance[::-1])[::-1])
    ensemble = MeshEnsemble(steps, mesh, key, draw, length)
    return ensemble, lambda paths: (row * length + step)[np.searchsorted(last_paths, paths, side="right")]
