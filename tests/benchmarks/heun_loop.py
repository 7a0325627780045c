"""The peer that a careful user would write for a nonlinear oscillator: a compiled loop of Heun steps.

It is specialised to its equations, uses fast maths and numba's quickest generator, and stops each path at its
first passage. A parabola for peaks between the steps would cost more than the longer step that it allows.
"""

import math
from functools import cache

import numba
import numpy as np

from stated_models import PROBLEMS

_compiled = numba.njit(fastmath=True, error_model="numpy", inline="always")


def _duffing(gamma, eps, D):
    return lambda x, v: (v, -gamma * v - x - eps * x**3)


def _wells(gamma, D):
    return lambda x, v: (v, -gamma * v + x - x**3)


def _nagumo(eps, a, D):
    return lambda u, w: ((u - u**3 / 3 - w) / eps, u + a)


FORCES = {"duffing": _duffing, "wells": _wells, "nagumo": _nagumo}


def passages(name, step, paths, is_euler=False):
    """The passage time of each path. Euler's steps are those that Brian2 takes."""
    model, times = PROBLEMS[name]["model"], np.full(paths, np.inf)
    start, kick = tuple(map(float, model["start"].values())), math.sqrt(2 * model["parameters"]["D"] * step)
    generator, steps = np.random.Generator(np.random.SFC64(1)), math.ceil(model["t_max"] / step)
    _loop(name, is_euler)(generator, start, kick, step, steps, times)
    return times


@cache
def _loop(name, is_euler):
    model = PROBLEMS[name]["model"]
    forces, threshold = _compiled(FORCES[name](**model["parameters"])), float(model["threshold"])

    @_compiled
    def walk(generator, start, kick, h, steps, times):
        for path in range(len(times)):
            x, y = start
            for index in range(steps):
                noise = kick * generator.standard_normal()
                dx, dy = forces(x, y)
                new_x, new_y = x + h * dx, y + h * dy + noise
                if not is_euler:
                    late_dx, late_dy = forces(new_x, new_y)
                    new_x, new_y = x + h / 2 * (dx + late_dx), y + h / 2 * (dy + late_dy) + noise
                if new_x >= threshold:
                    times[path] = (index + (threshold - x) / (new_x - x)) * h
                    break
                x, y = new_x, new_y

    return walk
