import math

import numpy as np
import pytest

import upcross
from reference_values import oscillator

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*size limit:RuntimeWarning")


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "markov", "vanmarcke", "simulation", "exact"])
@pytest.mark.parametrize("case", ["b", "rare-overdamped"])
def test_the_default_times_cover_the_distribution(case, method):
    result = upcross.first_passage(oscillator(case), method, paths=20_000 if method == "simulation" else None)
    assert result.cdf[0] == 0 and result.cdf[-1] > 1 - 1e-9
    assert np.trapezoid(result.density, result.t) == pytest.approx(
        1, abs=5e-3 if method == "simulation" else 5e-4
    )
    assert np.trapezoid(1 - result.cdf, result.t) == pytest.approx(result["mean"].item(), rel=1e-3)
    np.testing.assert_allclose(result.density, result.hazard * (1 - result.cdf), atol=1e-12)
    assert result.hazard[-1] == pytest.approx(result.kappa.item(), rel=1e-4)
    assert result.converged and 0 < result.estimated_error < 1


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "exact"])
def test_the_rarest_cell_overflows_without_nan(method):
    model = upcross.Oscillator(20, 0.003)
    result = upcross.first_passage(model, method)
    assert result.log_kappa == pytest.approx(model.log_rice_rate, abs=0.02)
    assert (result.kappa, result["mean"]) == (0, math.inf)
    assert np.isfinite([result.t, result.density, result.cdf, result.hazard]).all()


def test_a_tail_rate_that_no_path_lives_to_show_comes_with_a_warning():
    model = upcross.Oscillator(1, 1e-3, x0=-3, threshold=-1)
    with pytest.warns(RuntimeWarning, match="could not measure kappa"):
        assert upcross.first_passage(model, "simulation", paths=2000).log_kappa_error == math.inf


def test_times_may_be_any_and_in_any_order():
    t = [30, -1, 3, 0, np.inf, 3]
    result = upcross.first_passage(oscillator("b"), "hertz", t)
    np.testing.assert_allclose(result.cdf, [0.852488, 0, 0.158988, 0, 1, 0.158988], atol=1e-5)
    assert upcross.first_passage(oscillator("b"), "hertz", 3).cdf.values == result.cdf.values[2]


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        ("first_passage", {"method": "herz"}, "method"),
        ("first_passage", {"t": [1, math.nan]}, "t"),
        ("first_passage", {"t": [[1, 2]]}, "t"),
        ("first_passage", {"t": "3"}, "t"),
        ("first_passage", {"paths": 10}, "paths"),
        ("first_passage", {"method": "simulation", "paths": 0}, "paths"),
        ("first_passage", {"method": "simulation", "seed": -1}, "seed"),
        ("first_passage", {"model": 0.8}, "model"),
        ("sample", {"paths": 1.5}, "paths"),
        ("sample", {"t_max": math.inf}, "t_max"),
        ("n2", {"t1": [1, 2], "t2": [1, 2, 3]}, "t1, t2"),
        ("n3", {"t1": 1, "t2": 2, "t3": math.inf}, "t3"),
    ],
)
def test_a_bad_argument_is_named(function, arguments, name):
    with pytest.raises(ValueError, match=f"^{name}: "):
        getattr(upcross, function)(**{"model": oscillator("b")} | arguments)


def random_oscillator(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    threshold = random.choice([1, between(0.1, 3), -0.3], p=[0.5, 0.4, 0.1])
    return upcross.Oscillator(
        gamma=between(0.01, 100),
        D=between(1e-4, 100),
        tau=random.choice([0, between(1e-3, 100)]),
        omega0=between(0.3, 3),
        x0=threshold - between(1e-2, 4),
        v0=random.choice([0, random.normal()]),
        threshold=threshold,
        initial_noise=str(random.choice(["zero", "stationary"])),
    )


@pytest.mark.parametrize("seed", range(24))
def test_any_oscillator_has_a_lawful_distribution_that_rescales_with_time_and_length(seed):
    model, time, length = random_oscillator(seed), 37.0, 0.013
    rescaled = upcross.Oscillator(
        model.gamma / time,
        model.D * length**2 / time**3,
        model.tau * time,
        model.omega0 / time,
        model.x0 * length,
        model.v0 * length / time,
        model.threshold * length,
        model.initial_noise,
    )
    method = ("hertz", "stratonovich", "stratonovich")[seed % 3]
    result = upcross.first_passage(model, method)
    assert np.isfinite([result.density, result.cdf, result.hazard]).all()
    assert (result.density >= 0).all() and (np.diff(result.cdf) >= 0).all() and result.cdf[-1] <= 1
    assert np.isnan(result.log_kappa) == np.isnan(result["mean"]) != np.isnan(result.breakdown_time)
    if not result.converged:
        assert model.gamma < 0.02 * model.omega0, "only the longest ringing outgrows the table of n2"
        return
    assert 0 <= result.estimated_error <= 1

    early = result.isel(t=slice(0, int(0.9 * len(result.t))))
    again = upcross.first_passage(rescaled, method, early.t.values[early.t < 0.99 * result.t[-1]] * time)
    np.testing.assert_allclose(again.cdf, early.cdf[: len(again.t)], atol=2e-5)
    np.testing.assert_allclose(again.log_kappa + math.log(time), result.log_kappa, rtol=1e-9, atol=1e-5)
    np.testing.assert_allclose(again.breakdown_time / time, result.breakdown_time, rtol=1e-3)
