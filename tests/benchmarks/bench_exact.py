"""The exact distribution against our own simulation, both good to 10⁻⁴."""

from functools import partial

import numpy as np
from harness import PATHS, Line, duration, seconds

from reference_values import oscillator
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate

ERROR = 1e-4


def worst_error(passage):
    tail = passage.horizon + np.linspace(0, 5, 100) / np.exp(passage.log_kappa)
    return passage.cdf_error_at(np.append(passage.t, tail)).max()


def lines():
    for name in "abcd":
        process = process_of(oscillator(name))
        solving, simulating = partial(exact, process), partial(simulate, [process], 5 * PATHS, 1)
        solved, simulated = seconds(solving, simulating, repeats=2)
        error = worst_error(solving())
        if error > ERROR:
            raise RuntimeError(f"exact is good to {error:.1e} only at case {name}")
        # The error falls as the root of the paths. Their cost grows a little faster, which is left out.
        scale = (worst_error(simulating()[0]) / ERROR) ** 2
        detail = (
            f"{duration(solved)} (error {error:.0e}) against {duration(simulated * scale)} for "
            f"{5 * PATHS * scale:.1e} paths, scaled from {5 * PATHS:,}"
        )
        yield Line(
            f"`exact` at case {name}",
            "our simulation, to 10⁻⁴",
            simulated * scale / solved,
            100,
            None,
            detail,
        )
