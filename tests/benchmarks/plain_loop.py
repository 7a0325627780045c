"""The peer that a careful user would write: exact Gaussian steps of fixed length, and a parabola for peaks.

It is specialised to two dimensions, uses fast maths and numba's quickest generator, and stops each path at
its first passage.
"""

import math

import numba
import numpy as np
from scipy.linalg import expm


def passages(model, step, tangent, paths, t_max):
    """The passage time of each path.

    The parabola bends as the velocity changed. It joins the two ends, or, if `tangent`, leaves the first
    with its velocity; which allows the longer step depends on the case.
    """
    propagator = expm(np.array([[0, 1], [-(model.omega0**2), -model.gamma]]) * step)
    stationary = np.diag([model.omega0**-2, 1]) * model.D / model.gamma
    root = np.linalg.cholesky(stationary - propagator @ stationary @ propagator.T)
    law = (*propagator.ravel(), root[0, 0], root[1, 0], root[1, 1])
    setup = (
        law,
        float(model.x0),
        float(model.v0),
        float(model.threshold),
        step,
        tangent,
        math.ceil(t_max / step),
    )
    times = np.full(paths, np.inf)
    _walk(np.random.Generator(np.random.SFC64(1)), *setup, times)
    return times


@numba.njit(fastmath=True, inline="always", error_model="numpy")
def _advance(generator, law, x, v):
    first, second = generator.standard_normal(), generator.standard_normal()
    return law[0] * x + law[1] * v + law[4] * first, law[2] * x + law[3] * v + law[5] * first + law[
        6
    ] * second


@numba.njit(fastmath=True, inline="always", error_model="numpy")
def _crossing(x, v, new_x, new_v, threshold, step, tangent):
    """The part of the step at which the parabola reaches the threshold, or −1."""
    bend = (new_v - v) * step / 2
    slope, gap = v * step if tangent and new_x < threshold else new_x - x - bend, threshold - x
    discriminant = slope * slope + 4 * bend * gap
    if (new_x >= threshold) | ((discriminant >= 0) & (slope > 0) & (slope < -2 * bend)):
        return 2 * gap / (slope + math.sqrt(discriminant))
    return -1.0


@numba.njit(fastmath=True, error_model="numpy")
def _walk(generator, law, x0, v0, threshold, step, tangent, steps, times):
    for path in range(len(times)):
        x, v = x0, v0
        for index in range(steps):
            new_x, new_v = _advance(generator, law, x, v)
            part = _crossing(x, v, new_x, new_v, threshold, step, tangent)
            if part >= 0:
                times[path] = (index + part) * step
                break
            x, v = new_x, new_v
