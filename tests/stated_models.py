"""Models with two thresholds, time dependence or a window, and a plain simulation to check them by."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np

from upcross import Model

PROBLEMS = json.loads((Path(__file__).parent / "reference" / "problems.json").read_bytes())


def problem(name):
    return Model(**PROBLEMS[name]["model"])


def oscillator(gamma=0.2, D=0.05, force="0", envelope="1", **arguments):
    return Model(f"dx/dt = v\ndv/dt = -{gamma}*v - x + {force} + sqrt(2*{D})*({envelope})*xi", **arguments)


def heun(rates, noise, start, upper, lower, t, paths=20_000):
    """The times and sides of paths that are looked at only at `t`. The arguments are functions of time."""
    generator = np.random.default_rng(1)
    z, times, sides = (
        np.array(start, float)[:, None] * np.ones(paths),
        np.full(paths, np.inf),
        np.zeros(paths),
    )
    for before, after in pairwise(t):
        h, factors = after - before, np.array(noise((before + after) / 2), float)
        kick = factors @ generator.standard_normal((factors.shape[1], paths)) * np.sqrt(h)
        slope = np.array(rates(z, before))
        z = z + h / 2 * (slope + rates(z + h * slope + kick, after)) + kick
        side = (z[0] >= upper(after)).astype(int) - (z[0] <= lower(after))
        passes = (side != 0) & (sides == 0)
        times[passes], sides[passes] = after, side[passes]
    return times, sides
