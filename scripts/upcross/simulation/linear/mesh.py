"""The matrices, polynomials and margins with which `walk` takes some steps, forwards or backwards.

From end to end a step is exact. Its midpoints are drawn as if the noise had its mean strength throughout.
"""

from dataclasses import replace

import numpy as np

from upcross.gaussian.process import spreads
from upcross.gaussian.propagation import covariance_at, step
from upcross.numerics.arrays import Floats
from upcross.simulation.linear import bridges
from upcross.simulation.linear.steps import CHECKS, TO_POWERS, Steps
from upcross.simulation.linear.workspace import Mesh


def mesh_of(steps: Steps, backwards: bool = False, distance: Floats | float = 0.0) -> Mesh:
    """`distance` is how far the paths in each step can be from typical ones, in standard deviations."""
    process, n = steps.process, steps.process.dimension
    covariance, over = covariance_at(process, steps.edges), step(process, steps.lengths, steps.edges[:-1])
    matrices = over.propagator, bridges.covariance_root(over.covariance)
    if backwards:
        matrices = bridges.earlier_state(matrices[0], bridges.covariance_root(covariance[:-1]), matrices[1])
    amplitudes, index, tables = _bridges(steps)
    residual_sds, draws = (
        np.array([one.residual_sd for one in tables]),
        np.array([one.draw_matrix for one in tables]),
    )

    variances = np.diagonal(covariance, axis1=1, axis2=2)
    size = np.sqrt((variances / spreads(process.typical_covariance) ** 2).max(axis=1))
    size = np.maximum(np.maximum(size[1:], size[:-1]), amplitudes)
    allowed = steps.resolution(steps.gaps, np.minimum(variances[1:, 0], variances[:-1, 0]))
    for_noise = (residual_sds[index] * size[:, None] > allowed.min(axis=0)[:, None]).sum(
        axis=1
    ) - steps.depths
    # A cubic misses the mean by 1% of its range at most, and by a sixteenth of that after each halving.
    for_mean = np.ceil(np.log2(1 + 0.01 * np.ptp(steps.gaps, axis=-1) / allowed).max(axis=0) / 4)

    way = slice(None, None, -1 if backwards else 1)
    gaps = steps.gaps[..., way].swapaxes(0, 1)
    means = -(gaps - gaps[..., :1]) @ TO_POWERS
    means[..., 0] = -gaps[..., 0]
    if backwards:
        draws = np.concatenate([draws[..., n : 2 * n], draws[..., :n], draws[..., 2 * n :]], axis=-1)
    by_step = (
        -steps.lengths if backwards else steps.lengths,
        steps.depths,
        np.concatenate([matrices[0], np.zeros_like(matrices[0]), matrices[1]], axis=2),
        means,
        amplitudes,
        size * np.hypot(bridges.clearance(steps.paths), distance),
        np.maximum(for_noise, for_mean).astype(np.int64),
        index,
    )
    tangents = np.array([one.tangent for one in tables])
    return Mesh._make([*(one[way].copy() for one in by_step), draws, tangents, residual_sds])


def _bridges(steps: Steps) -> tuple[Floats, np.ndarray, list[bridges.BridgeTable]]:
    """Each step's amplitude and table. Steps whose noises mix alike, to 5%, share a table."""
    count = len(steps.lengths)
    if not steps.process.envelope:
        return np.ones(count), np.zeros(count, np.int64), [steps.table]
    noise = steps.noise((steps.edges[:-1, None] + steps.lengths[:, None] * CHECKS).ravel())
    mean = (noise @ noise.mT).reshape(count, len(CHECKS), *noise.shape[1:2] * 2).mean(axis=1)
    strength = np.sqrt(np.diagonal(mean, axis1=1, axis2=2))
    amplitude = (strength / steps.strongest).max(axis=1)
    is_off = amplitude < 1e-30
    shape = np.where(
        is_off[:, None, None],
        steps.process.diffusion,
        mean / np.maximum(amplitude, 1e-30)[:, None, None] ** 2,
    )
    spread = np.maximum(np.sqrt(np.diagonal(shape, axis1=1, axis2=2)), 1e-6 * steps.strongest)
    keys = np.hstack(
        [
            np.log(spread / steps.strongest),
            (shape / spread[:, None] / spread[..., None]).reshape(count, -1),
        ]
    )
    _, first, index = np.unique(np.round(20 * keys) + 0.0, axis=0, return_index=True, return_inverse=True)
    tables = [
        bridges.bridge_table(replace(steps.process, diffusion=one), steps.paths, steps.table.step)
        for one in shape[first]
    ]
    return amplitude, index.ravel(), tables
