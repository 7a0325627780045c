"""Statements of one problem that must give one law."""

import numpy as np
import pytest
import xarray

from stated_models import oscillator, problem
from upcross import Model, Oscillator, first_passage, n1, sample
from upcross.numerics import threads

METHODS = ["hertz", "stratonovich", "renewal", "exact", "simulation"]
T = [2.0, 7.0, 20.0]


def laws(method, *models, t=T):
    paths = {"paths": 20_000} if method == "simulation" else {}
    return [first_passage(model, method, t, **paths) for model in models]


def assert_agree(first, second, name="cdf"):
    allowed = first.cdf_error + second.cdf_error + 1e-5 * first.cdf
    assert (abs(first[name] - second[name]) <= allowed).all()


@pytest.mark.parametrize("method", [*METHODS, "markov", "vanmarcke", "series2"])
@pytest.mark.parametrize("t_max", [None, 20, 1e4])
def test_a_far_lower_threshold_gives_the_one_sided_law_on_any_window(method, t_max):
    stated = oscillator(0.8, 0.1, start={"x": -1}, threshold=1, lower=-30, t_max=t_max)
    two_sided, plain = laws(method, stated, Oscillator(0.8, 0.1))
    assert_agree(two_sided, plain)
    assert (two_sided.cdf_lower < 1e-12).all() and (plain.cdf_lower == 0).all()
    assert np.isnan(two_sided.kappa) == (t_max is not None or method == "series2")


@pytest.mark.parametrize("method", METHODS)
def test_a_mirrored_model_swaps_the_sides(method):
    model = oscillator(force="0.1*cos(t)", start={"x": 0.2}, threshold="1 + t/50", lower=-1.2, t_max=20)
    mirror = oscillator(force="-0.1*cos(t)", start={"x": -0.2}, threshold=1.2, lower="-1 - t/50", t_max=20)
    one, other = laws(method, model, mirror)
    np.testing.assert_allclose(one.cdf, other.cdf, rtol=1e-9)
    np.testing.assert_allclose(one.cdf_lower, other.cdf - other.cdf_lower, rtol=1e-6, atol=1e-15)
    assert 0.05 < one.cdf_lower[-1] / one.cdf[-1] < 0.95


def test_a_lower_threshold_alone_is_the_mirror_of_an_upper_one():
    falling, rising = oscillator(start={"x": 1}, lower=-1), Oscillator(0.2, 0.05)
    one, other = laws("exact", falling, rising)
    np.testing.assert_allclose([one.cdf, one.cdf_lower], [other.cdf, other.cdf], rtol=1e-9)
    times, sides = sample(falling, 2000, 20, return_side=True)
    np.testing.assert_allclose(times, sample(rising, 2000, 20), rtol=1e-7)
    assert set(sides) == {-1, 0}


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_written_as_a_function_of_t_changes_nothing(method):
    window = {"lower": -1.2, "t_max": 20}
    plain = oscillator(threshold=1, **window)
    written = oscillator(force="0*t", envelope="sin(t)^2 + cos(t)^2", threshold="1 + 0*t", **window)
    nearly = oscillator(force="1e-9*t", envelope="1 + 1e-9*t", threshold="1 + 1e-9*t", **window)
    one, same, close = laws(method, plain, written, nearly)
    xarray.testing.assert_allclose(one, same, rtol=1e-9)
    assert_agree(one, close)


@pytest.mark.parametrize("method", METHODS)
def test_a_moving_threshold_is_a_drive_on_the_watched_quantity(method):
    moving = oscillator(threshold="1 + 0.3*sin(2*t)", t_max=20)
    driven = Model(
        "dy/dt = v - 0.6*cos(2*t)\ndv/dt = -0.2*v - y - 0.3*sin(2*t) + sqrt(0.1)*xi", threshold=1, t_max=20
    )
    assert_agree(*laws(method, moving, driven))
    np.testing.assert_allclose(n1(moving, T), n1(driven, T), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_other_units_give_the_same_law(method):
    def model(second, metre):
        equations = "dx/dt = v\ndv/dt = (-0.2*v - x/s)/s + m/s^2*(0.1*cos(t/s) + 0.3*sqrt(s)*tanh(t/s)*xi)"
        return Model(equations, {"s": second, "m": metre}, threshold="m", lower="-m*(1 + t/s)", t_max="20*s")

    (one,), (other,) = laws(method, model(1, 1)), laws(method, model(1e-6, 1e9), t=1e-6 * np.array(T))
    assert_agree(one, other.assign_coords(t=T))


@pytest.mark.parametrize(
    ("name", "method"), [("frame", "simulation"), ("stationary", "simulation"), ("driven", "renewal")]
)
def test_results_do_not_depend_on_the_threads(name, method, monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_threads", count)
        results += laws(method, problem(name), t=None)
    xarray.testing.assert_identical(*results)
