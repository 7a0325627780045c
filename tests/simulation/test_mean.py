import numpy as np
import pytest

from upcross import Oscillator
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate

MODELS = {
    "an early peak and a few slow paths": Oscillator(50, 1500, x0=0.95, v0=1),
    "common crossings": Oscillator(0.8, 0.44),
    "rare crossings": Oscillator(3, 0.1),
    "all paths cross together": Oscillator(1, 1e-4, x0=0, v0=5),
    "a threshold below the mean": Oscillator(3, 1, x0=-2, threshold=-0.5),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_means_error_covers_the_truth_and_is_not_wide(name):
    process = process_of(MODELS[name])
    laws = [simulate([process], 5000, seed)[0] for seed in range(100)]
    truth = exact(process).mean
    misses, errors = np.array([(law.mean - truth, law.mean_error) for law in laws]).T
    # A bar that covers 95% misses more than 10 times in 100 with a chance of 1%.
    assert (np.abs(misses) > errors).sum() <= 10
    assert np.median(errors) < 1.5 * 1.96 * misses.std()
