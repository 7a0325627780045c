"""The mean of a forced process, as its distance from each threshold."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from upcross.gaussian.process import Process, spreads
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import NODES, ORDER, RUNNING, TO_ENDS, TO_SERIES, WEIGHTS, Curve
from upcross.numerics.threads import stop_if_cancelled

_TOLERANCE = 1e-9
_TO_HALVES = [TO_SERIES @ legendre.legvander((NODES + shift) / 2, ORDER - 1).T for shift in (-1, 1)]
_TO_SLOPES = TO_SERIES @ legendre.legval(NODES, legendre.legder(np.eye(ORDER)))
_TO_CHECKS = np.column_stack([TO_SERIES[:, -2:], TO_ENDS[:, 0]])


class Response(NamedTuple):
    edges: Floats
    gaps: dict[int, Curve]
    """By side, how far the mean is inside the threshold, in units of `sigma`."""
    slopes: dict[int, Curve]
    """The gaps' derivatives."""


def solve_response(process: Process) -> Response:
    """Gauss collocation, which is stable for any stiffness, on panels that are halved until they resolve."""
    assert process.forcing is not None
    forcing, n, spread = process.forcing, process.dimension, spreads(process.typical_covariance)
    drift = process.drift * spread / spread[:, None]
    speeds = forcing.thresholds @ _TO_SLOPES * (2 / np.diff(forcing.edges))[:, None]
    given = (
        np.concatenate([forcing.drive / spread[:, None, None], forcing.thresholds, speeds]) / process.sigma
    )

    @cache
    def inverse(width: float) -> np.ndarray:
        return np.linalg.inv(np.eye(n * ORDER) - width * np.kron(drift, RUNNING.T))

    waiting = list(zip(forcing.edges, np.diff(forcing.edges), given.swapaxes(0, 1), strict=False))[::-1]
    state, starts, solved = process.start / spread / process.sigma, [], []
    while waiting and waiting[-1][0] < process.last_time:
        stop_if_cancelled()
        start, width, values = waiting.pop()
        known = state[:, None] + width * values[:n] @ RUNNING
        mean = (inverse(float(f"{width:.13g}")) @ known.ravel()).reshape(n, ORDER)
        checks = mean @ _TO_CHECKS
        checks[:, -1] -= state
        if np.abs(checks).max() > _TOLERANCE * (1 + np.abs(mean).max()) and width > 1e-13 * start:
            waiting.append((start + width / 2, width / 2, values @ _TO_HALVES[1]))
            waiting.append((start, width / 2, values @ _TO_HALVES[0]))
            continue
        rates = drift @ mean + values[:n]
        state = state + width / 2 * rates @ WEIGHTS
        starts.append(start)
        solved.append(values[n:].reshape(2, -1, ORDER) - spread[0] * np.stack([mean[:1], rates[:1]]))
    edges = np.append(starts, waiting[-1][0] if waiting else forcing.edges[-1])
    gaps, slopes = (
        {side: Curve(edges, side * one) for side, one in zip(process.sides, both, strict=True)}
        for both in np.stack(solved, axis=2)
    )
    return Response(edges, gaps, slopes)
