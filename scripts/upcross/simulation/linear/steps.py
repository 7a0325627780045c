"""Divide time into steps within which the gaps are polynomials and the noise is nearly steady."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import covariance_at, moments
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, nodes_of
from upcross.numerics.threads import stop_if_cancelled
from upcross.simulation.linear import bridges
from upcross.simulation.linear.ensemble import RESOLUTION

_DEEPEST = 30
_MOST_VALUES = 2e6
_FIT = (1 - np.cos(np.arange(6) * np.pi / 5)) / 2
TO_POWERS = np.linalg.inv(np.vander(_FIT, increasing=True)).T
CHECKS = (_FIT[1:] + _FIT[:-1]) / 2

TooCoarse = Callable[[Floats, float], np.ndarray]
"""Whether each of the steps with these starts and this length has to be halved."""


class Steps:
    """The steps from 0 to `end`."""

    def __init__(self, process: Process, paths: int, end: float, too_coarse: TooCoarse | None = None) -> None:
        self.process, self.paths = process, paths
        count = math.ceil(end / bridges.longest_step(process))
        self._check_size(count)
        self.table = bridges.bridge_table(process, paths, end / count)
        left, starts, depths = np.arange(float(count)) * self.table.step, [], []
        for depth in range(_DEEPEST + 1):
            stop_if_cancelled()
            length = self.table.step / 2**depth
            coarse = self._too_coarse(left, depth) | (too_coarse(left, length) if too_coarse else False)
            coarse &= depth < _DEEPEST
            starts.append(left[~coarse])
            depths.append(np.full(len(starts[-1]), depth))
            if not len(left := (left[coarse, None] + [0, length / 2]).ravel()):
                break
            self._check_size(len(left) + sum(map(len, starts)))
        order = np.argsort(np.concatenate(starts))
        self.edges, self.depths = np.append(np.concatenate(starts)[order], end), np.concatenate(depths)[order]
        self.lengths = self.table.step / 2.0**self.depths

    def _check_size(self, count: int) -> None:
        if count > (most := int(_MOST_VALUES / self.process.dimension**2)):
            raise ArithmeticError(f"the simulation would need over {most:,} different steps; shorten t_max")

    def time_at(self, steps: Floats) -> Floats:
        """From a number of steps, whole or not."""
        beyond = np.maximum(steps - len(self.lengths), 0) * self.lengths[-1]
        return np.interp(steps, np.arange(len(self.edges)), self.edges) + beyond

    def steps_until(self, time: float) -> int:
        return int(np.searchsorted(self.edges[:-1], time)) + math.ceil(
            max(time - self.edges[-1], 0) / self.lengths[-1]
        )

    def _gaps(self, t: Floats) -> Floats:
        """Along a first axis for the sides."""
        process = self.process
        return np.array(
            [
                process.response.gaps[side](t) if process.forcing else moments(process, t, side).gap
                for side in process.sides
            ]
        )

    @cached_property
    def gaps(self) -> Floats:
        """By side and step, at six points from the step's start to its end."""
        return self._gaps(self.edges[:-1, None] + self.lengths[:, None] * _FIT)

    def resolution(self, gaps: Floats, variance: Floats) -> Floats:
        """By side and step, the error in x that changes the rate of crossings far less than sampling does."""
        gap, spread = np.maximum(gaps.min(axis=-1), 0), np.sqrt(np.maximum(variance, 1e-200))
        # Past 40 standard deviations no rate is within the range of floats.
        scale = np.maximum(spread / np.maximum(gap / spread, 1), gap / 40**2)
        return RESOLUTION / math.sqrt(max(self.paths, bridges.PATHS_FLOOR)) * scale + 1e-8 * np.abs(gaps).max(
            axis=-1
        )

    def _too_coarse(self, left: Floats, depth: int) -> np.ndarray:
        process, length = self.process, self.table.step / 2**depth
        gaps = self._gaps(left[:, None] + length * _FIT)
        variance = covariance_at(process, left[:, None] + [0, length])[..., 0, 0].min(axis=1)
        allowed = self.resolution(gaps, variance)
        owner, part = samples(
            left, length, nodes_of(process.response.edges).ravel() if process.forcing else left[:0]
        )
        t = left[owner] + length * part
        fitted = ((gaps @ TO_POWERS)[:, owner] * part[:, None] ** np.arange(len(_FIT))).sum(axis=-1)
        coarse = (np.abs(self._gaps(t) - fitted) > allowed[:, owner]).any(axis=0)
        if process.envelope:
            # The error is of the second order in this change, and so the change may be larger.
            change = np.abs(self.noise(t) - self.noise(left + length / 2)[owner]) / self.strongest[:, None]
            coarse |= change.max(axis=(1, 2)) * self.table.residual_sd[depth] > 4 * allowed.min(axis=0)[owner]
        return (np.bincount(owner, coarse, len(left)) > 0) | ((left == 0) & (depth < self.table.stiff_depth))

    def noise(self, t: Floats) -> Floats:
        """Shape (times, coordinates, noises)."""
        return np.array([[curve(t) for curve in row] for row in self._noise_curves]).transpose(2, 0, 1)

    @cached_property
    def _noise_curves(self) -> list[list[Curve]]:
        forcing = self.process.forcing
        assert forcing and forcing.noise is not None
        return [[Curve(forcing.edges, values) for values in row] for row in forcing.noise]

    @cached_property
    def strongest(self) -> Floats:
        """By coordinate, the largest factor of a noise; 1 if there is none."""
        largest = np.array([max(np.abs(curve.values).max() for curve in row) for row in self._noise_curves])
        return np.where(largest > 0, largest, 1.0)


def samples(left: Floats, length: float, times: Floats) -> tuple[np.ndarray, Floats]:
    """Points within some steps, as the step and the part of it: a few in each, and those of the `times`."""
    owner = np.searchsorted(left, times, side="right") - 1
    part = (times - left[owner]) / length
    inside = (owner >= 0) & (part < 1)
    own = np.repeat(np.arange(len(left)), len(CHECKS)), np.tile(CHECKS, len(left))
    return np.append(own[0], owner[inside]), np.append(own[1], part[inside])
