"""Every method on oscillators from the whole stated range of parameters and starts.

For a larger sweep than the tests make: PYTHONPATH=scripts python tests/sweep.py FIRST_SEED LAST_SEED
"""

import math
import sys
import warnings
from collections import Counter

import numpy as np

import upcross
from upcross.methods.registry import METHODS
from upcross.models.checks import NotOffered
from upcross.models.oscillator import GAMMA_RANGE, TAU_RANGE


def drawn_oscillator(seed):
    """γ and τ are log-uniform over their limits, and the threshold is 0.03 to 30 standard deviations out."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    gamma, tau = between(*GAMMA_RANGE), random.choice([0, between(*TAU_RANGE)])
    threshold, sigma = random.choice([1.0, -1.0, 0.0], p=[0.85, 0.1, 0.05]), 1 / between(0.03, 30)
    D = sigma**2 * gamma * (1 + gamma * tau + tau**2) / (1 + gamma * tau)
    x0 = threshold - random.choice([1, 2, between(1e-4, 10)])
    v0 = random.choice([0, random.normal()], p=[0.6, 0.4])
    return upcross.Oscillator(gamma, D, tau, 1, x0, v0, threshold, random.choice(["zero", "stationary"]))


def outcome(model, method):
    """One of proper, flagged and refused. Anything else that a method does is an error."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            result = upcross.first_passage(model, method, paths=2000 if METHODS[method].is_sampled else None)
        except NotOffered as refusal:
            assert len(str(refusal).split()) > 5
            return "refused"
        estimate = result.estimated_error.item()
    assert all(str(one.message).startswith(method) for one in warned), warned[0]
    if not result.converged:
        assert warned and result.attrs["doubt"]
        return "flagged"
    assert np.isfinite([result.t, result.density, result.cdf, result.cdf_error]).all()
    assert (result.density >= 0).all() and (np.diff(result.cdf) >= -1e-15).all()
    assert result.cdf[0] == 0 and result.cdf[-1] <= 1 and not estimate < 0
    if np.isnan(result.breakdown_time):
        assert np.isfinite(result.log_kappa) and result.mean_time > 0 and result.mean_error >= 0
    return "proper"


if __name__ == "__main__":
    counts = {method: Counter() for method in METHODS}
    for seed in range(*map(int, sys.argv[1:])):
        for method in METHODS:
            counts[method][outcome(drawn_oscillator(seed), method)] += 1
    for method, count in counts.items():
        print(method, dict(count))
