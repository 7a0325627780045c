import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray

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


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "series2", "simulation", "exact"])
def test_only_the_mean_is_hidden_by_an_attribute_of_xarray_and_it_has_a_second_name(method):
    result = upcross.first_passage(oscillator("b"), method)
    assert [name for name in result.variables if hasattr(type(result), name)] == ["mean"]
    np.testing.assert_equal(result.mean_time.item(), result["mean"].item())
    assert np.isnan(result.mean_error) == np.isnan(result.mean_time)


def test_the_exact_mean_is_within_its_error_of_the_known_one():
    result = upcross.first_passage(oscillator("b"), "exact")
    assert abs(result.mean_time - 13.06387) < result.mean_error + 5e-6 < 1e-3


def simulated(seed):
    return upcross.first_passage(oscillator("b"), "simulation", t=[5], paths=2000, seed=seed)


def sampled(seed):
    return upcross.sample(oscillator("b"), paths=20, seed=seed)


def test_an_explicit_seed_of_none_warns_and_gives_the_numbers_of_seed_1():
    with pytest.warns(UserWarning, match="default_rng") as warned:
        result, times = simulated(None), sampled(None)
    assert [one.filename for one in warned] == [__file__] * 2
    assert result.identical(simulated(1)) and (times == sampled(1)).all()


@pytest.mark.filterwarnings("error")
def test_no_seed_at_all_is_seed_1_and_no_warning():
    assert upcross.first_passage(oscillator("b"), "simulation", t=[5], paths=2000).identical(simulated(1))
    assert "seed" not in upcross.first_passage(oscillator("b"), "markov", seed=None).attrs


def test_a_generator_gives_fresh_numbers_and_the_seed_that_repeats_them(tmp_path):
    generator = np.random.default_rng(5)
    first, second = simulated(generator), simulated(generator)
    assert first.cdf != second.cdf and first.identical(simulated(np.random.default_rng(5)))
    second.to_netcdf(tmp_path / "result.nc")
    assert simulated(xarray.load_dataset(tmp_path / "result.nc").attrs["seed"]).identical(second)
    times = sampled(generator)
    assert (times != sampled(generator)).all() and (times == sampled(times.seed)).all()
    assert type(times.mean()) is np.float64


SCALARS = [np.array, np.float32, xarray.DataArray, np.ma.array, Fraction, Decimal]


@pytest.mark.parametrize("scalar", SCALARS)
def test_any_real_scalar_goes_wherever_a_number_does(scalar):
    def results(number):
        model = upcross.Oscillator(*map(number, (0.5, 0.25, 0.5, 1, -1, 0, 1)))
        drift = [[0, 1], [-1, number(-0.5)]]
        system = upcross.LinearSystem(drift, [0, number(1)], [number(0), 0], number(1))
        simulation = upcross.first_passage(
            system, "simulation", number(3), paths=number(4096), seed=number(7)
        )
        times = upcross.sample(model, number(4), number(512), number(7))
        return [model, hash(model), simulation.cdf.item(), upcross.n2(model, number(2), number(3)), *times]

    assert results(scalar) == results(float)


def test_a_method_and_a_seed_may_come_from_our_own_files():
    method, seed = xarray.DataArray(["hertz", "simulation"])[1], xarray.DataArray(2**63 - 1)
    result = upcross.first_passage(oscillator("b"), method, t=[5], paths=2000, seed=seed)
    assert result.identical(simulated(2**63 - 1))


@pytest.mark.parametrize(
    "value",
    [
        np.array([0.5]),
        np.array(True),
        np.array(1j),
        np.array("1"),
        np.ma.masked,
        np.timedelta64(1, "ns"),
        10**400,
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_value_that_is_no_real_scalar_is_refused_by_name(value):
    with pytest.raises(ValueError, match=r"^gamma: must be"):
        upcross.Oscillator(value, 0.1)
