import numpy as np
import pytest
from scipy import integrate, stats

from stated_models import problem
from upcross import first_passage
from upcross.simulation.linear.speeds import crossing_speeds


@pytest.mark.parametrize("mean", [-300, -31, -4, 0, 0.7, 6, 19, 25])
def test_crossing_speeds_are_the_quantiles_of_velocity_times_a_normal_density(mean):
    normals, peak = np.array([-4, -1.5, 0, 0.5, 4.0]), max(mean, 0)

    def faster_than(speed):
        top = peak + 12 / max(1, -mean / 4)
        return integrate.quad(lambda v: v * np.exp(v * mean - (v * v + peak**2) / 2), speed, top)[0]

    shares = [
        faster_than(speed) / faster_than(0) for speed in crossing_speeds(np.full(5, float(mean)), normals)
    ]
    np.testing.assert_allclose(stats.norm.isf(shares), normals, atol=2e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["sdof-4", "sdof-7"])
def test_the_bars_cover_the_exact_curve_in_about_95_percent_of_seeds(name):
    t = np.linspace(8, 15, 15)
    exact = first_passage(problem(name), "exact", t).cdf.values
    results = [first_passage(problem(name), "simulation", t, paths=4000, seed=seed) for seed in range(200)]
    covered = np.array([abs(one.cdf.values - exact) <= one.cdf_error.values for one in results])
    assert 0.9 <= covered.all(axis=1).mean() <= covered[:, -1].mean() <= 0.995


@pytest.mark.parametrize("paths", [1, 2, 30])
@pytest.mark.parametrize("name", ["sdof-7", "stationary"])
def test_very_few_paths_give_a_law_whose_bar_says_so(name, paths):
    model = problem(name)
    result, exact = (
        first_passage(model, "simulation", paths=paths),
        first_passage(model, "renewal", model.t_max),
    )
    assert (np.diff(result.cdf) >= 0).all() and np.isfinite(result.density).all()
    assert abs(result.cdf[-1] - exact.cdf[0]) < result.cdf_error[-1] > 0.05 * exact.cdf[0]
