"""Random linear systems that are not the paper's oscillator, on which to score the criterion.

docs/validity.md has the command.
"""

import math

import numpy as np
import pandas as pd
from scipy.linalg import solve_continuous_lyapunov

from upcross import LinearSystem
from upcross.methods.approximating import approximations
from upcross.methods.registry import DEFAULT_APPROXIMATIONS
from upcross.models.system import process_of
from upcross.numerics.threads import parallel_map
from upcross.simulation.estimate import simulate
from upcross.validity.criterion import with_estimated_errors
from upcross.validity.verdict import Verdict, judge


def draw(count, seed):
    """Neurons, structures on a filter, pairs of modes and dense matrices, in turn."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def mode():
        omega = between(0.3, 3)
        return -(omega**2), -2 * omega * between(0.04, 2)

    def neuron():
        slow = between(0.1, 3)
        return [[-1, -between(0.3, 100), 1], [slow, -slow, 0], [0, 0, -between(1, 60)]], [0, 0, 1]

    def structure():
        (k, c), (k_soil, c_soil) = mode(), mode()
        return [[0, 1, 0, 0], [k, c, -k_soil, -c_soil], [0, 0, 0, 1], [0, 0, k_soil, c_soil]], [0, 0, 0, 1]

    def two_modes():
        (k, c), (k2, c2) = mode(), mode()
        drift = [[0, 1, 0, 1], [k, c, -k, 0], [0, 0, 0, 1], [0, 0, k2, c2]]
        return drift, [[0, 0], [1, 0], [0, 0], [0, between(0.2, 5)]]

    def dense():
        n = rng.integers(3, 6)
        drift = rng.standard_normal((n, n))
        drift -= (np.linalg.eigvals(drift).real.max() + between(0.05, 1)) * np.eye(n)
        return drift, np.append(0, rng.standard_normal(n - 1))

    systems = []
    for index in range(count):
        drift, noise = (np.array(one, float) for one in (neuron, structure, two_modes, dense)[index % 4]())
        noise = noise.reshape(len(drift), -1)
        sigma = math.sqrt(solve_continuous_lyapunov(drift, -noise @ noise.T)[0, 0])
        start = np.eye(len(drift))[0] * sigma * rng.uniform(-3, 0)
        systems.append(LinearSystem(drift, noise, start, sigma * between(0.2, 4)))
    return systems


def examine(model):
    process = process_of(model)
    laws = with_estimated_errors(process, *approximations(process, DEFAULT_APPROXIMATIONS))
    reference = simulate([process], 100_000, seed=1)[0]
    for name, law in laws.items():
        found, estimate = judge(law, reference, 0.02), law.diagnostics["estimated_error"]
        valid, invalid = found.verdict == Verdict.VALID, found.verdict > Verdict.UNDECIDED
        yield {
            "method": name,
            "valid": valid,
            "wrongly rejected": valid and not estimate <= 0.02,
            "invalid": invalid,
            "wrongly trusted": invalid and estimate <= 0.02,
        }


def score(models):
    lines = parallel_map(lambda model: list(examine(model)), models)
    return pd.DataFrame([line for own in lines for line in own]).groupby("method").sum()


if __name__ == "__main__":
    print(score(draw(1000, seed=3)))
