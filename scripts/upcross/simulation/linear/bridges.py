"""The Gaussian covariances of a long step, and of its midpoints at every depth of halving.

Nothing here depends on the noise amplitude, so all cells of a row share one table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.numerics.arrays import Floats

MAX_DEPTH = 48
# Systematic errors are kept far below the sampling error of the paths, or of this many if they are fewer.
PATHS_FLOOR = 10_000
_SAFETY_FACTOR = 30
# The longest step: in radians of the fastest ringing, and by the residual about its cubic, in σx.
_MAX_PHASE = 1.3
_MAX_RESIDUAL = 0.35
# Eigenvalues of a correlation matrix below this are rounding; raising them keeps every bridge regular.
_JITTER = 1e-13


class BridgeTable(NamedTuple):
    """Entry d is for intervals of length step / 2^d."""

    step: float
    change: Floats
    """exp(drift·length) − 1."""
    draw_matrix: Floats
    """(n, 3n): the end of a first half from the ends of the whole and n normals. At depth 0, a free step."""
    tangent: Floats
    """An end's velocity times this is the offset of the cubic's Bézier point: length/3 for a short one."""
    residual_sd: Floats
    """The standard deviation of the path about that cubic, at the middle."""
    margin: Floats
    """An interval whose cubic stays this far below the threshold is taken not to cross."""
    stiff_depth: int
    """Above this depth, a step from t = 0 would skip the fastest transient."""


def bridge_table(process: Process, paths: int, length: float | None = None) -> BridgeTable:
    length = length or longest_step(process)
    lengths = length / 2.0 ** np.arange(MAX_DEPTH + 2)
    over = step(process, lengths)
    propagator, root = over.propagator, covariance_root(over.covariance)
    free = np.concatenate([propagator[:1], np.zeros_like(root[:1]), root[:1]], axis=2)
    draw = np.concatenate([free, _midpoint_laws(propagator[1:-1], root[1:-1])])
    slope, residual_sd = _cubic_fit(process, over.change[1:], over.covariance[1:])
    stiff_depth = math.ceil(math.log2(max(length * np.abs(process.eigenvalues).max() / _MAX_PHASE, 1e-9)))
    return BridgeTable(
        length, over.change, draw, 8 / 3 * slope, residual_sd, clearance(paths) * residual_sd, stiff_depth
    )


def clearance(paths: int) -> float:
    """Missed crossings go as exp(−clearance²/2), and so keep in proportion to the sampling error."""
    return math.sqrt(math.log(_SAFETY_FACTOR * max(paths, PATHS_FLOOR)))


def covariance_root(covariance: Floats, scale: Floats | None = None) -> Floats:
    """R with R Rᵀ = covariance, also a singular one; `scale` is the size of each coordinate's rounding.

    Unlike eigenvectors or a pivoted Cholesky factor, the symmetric root is continuous under rounding errors.
    """
    if scale is None:
        scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / divisor[..., :, None] / divisor[..., None, :])
    root = (vectors * np.sqrt(np.maximum(values, _JITTER))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return scale[..., :, None] * root


def longest_step(process: Process) -> float:
    rates = process.eigenvalues
    ringing = np.abs(rates[np.abs(rates.imag) > 0.49 * np.abs(rates.real)])
    limit = _MAX_PHASE / max(ringing.max(initial=0), 1 / process.time_scale)
    # Tied to σv/σx rather than to the eigenvalues, which lose half their digits at critical damping.
    unit = 1.1 / process.frequency
    lengths = unit * 2.0 ** (math.floor(math.log2(limit / unit)) - np.arange(MAX_DEPTH))
    halves = step(process, lengths / 2)
    _, residual_sd = _cubic_fit(process, halves.change, halves.covariance)
    return float(lengths[np.argmax(residual_sd <= _MAX_RESIDUAL)])


def _midpoint_laws(propagator: Floats, root: Floats) -> Floats:
    """Condition the middle of two steps on their end."""
    gain, noise = earlier_state(propagator, root, root)
    return np.concatenate([propagator - gain @ propagator @ propagator, gain, noise], axis=2)


def earlier_state(propagator: Floats, root: Floats, step_root: Floats) -> tuple[Floats, Floats]:
    """A state of mean 0 and this root, given the state a step later, is gain·later + noise·normals.

    Gives the gain and the noise. They are found in square-root form, so that nothing cancels.
    """
    n, carried = root.shape[-1], propagator @ root
    # A coordinate without noise carries no information. Independent noise adds none, and keeps the rank.
    padding = np.eye(n) * ~(step_root.any(axis=-1, keepdims=True) | root.any(axis=-1, keepdims=True))
    joint = np.block([[carried, step_root + padding], [root, np.zeros_like(root)]])
    scale = np.abs(joint).max(axis=-1, keepdims=True)
    upper: Any = np.linalg.qr((joint / np.where(scale > 0, scale, 1.0)).swapaxes(-1, -2), mode="r")
    upper *= np.where(np.diagonal(upper, axis1=-2, axis2=-1) < 0, -1.0, 1.0)[..., None]
    gain = np.linalg.solve(upper[:, :n, :n], upper[:, :n, n:]).swapaxes(-1, -2)
    gain *= scale[:, n:] / scale[:, :n].swapaxes(-1, -2)
    return gain, scale[:, n:] * upper[:, n:, n:].swapaxes(-1, -2)


def _cubic_fit(process: Process, change: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Regress x(middle) − mean of x at the ends on v(left) − v(right), given the law of half a step.

    Returns the slope, an eighth of the length for a smooth path, and the spread of what is left.
    """
    unit = np.eye(process.dimension)
    # Each of the two is linear in three independent parts: the left state and the noise of either half.
    midpoint_offset = (-(change @ change)[:, 0] / 2, (unit[0] - change[:, 0]) / 2, -unit[0] / 2)
    velocity_drop = (-(2 * change + change @ change)[:, 1], -(unit[1] + change[:, 1]), -unit[1])
    covariances = (process.typical_covariance, covariance, covariance)

    def moment(left: tuple[Floats, ...], right: tuple[Floats, ...]) -> Floats:
        parts = zip(left, covariances, right, strict=True)
        return np.sum([np.einsum("...i,...ij,...j", *part) for part in parts], axis=0)

    slope = np.maximum(moment(midpoint_offset, velocity_drop) / moment(velocity_drop, velocity_drop), 0)
    residual = tuple(a - slope[:, None] * b for a, b in zip(midpoint_offset, velocity_drop, strict=True))
    return slope, np.sqrt(np.maximum(moment(residual, residual), 0))
