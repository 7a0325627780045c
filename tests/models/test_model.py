"""Models stated as equations, against the oscillator and against matrices."""

import copy
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import upcross
from upcross import Model, Oscillator

WHITE = "dx/dt = v\ndv/dt = -gamma*v - x + sqrt(2*D)*xi"
ARGUMENTS = {"parameters": {"gamma": 0.8, "D": 0.44}, "start": {"x": -1}, "threshold": 1}
TIMES = np.linspace(0, 30, 61)


def white(equations=WHITE, **changes):
    return Model(equations, **ARGUMENTS | changes)


def renamed_and_reordered(tau):
    force = "ζ" if tau else "sqrt(2*S)*xi_a"
    lines = [f"dspeed/dt = {force} - q - g*speed", "dq/dt = speed"]
    lines += ["dζ/dt = (sqrt(2*S)*xi_a - ζ)/τ"] * bool(tau)
    start = {"q": -1} | ({"ζ": "stationary"} if tau else {})
    return Model(
        "\n".join(np.roll(lines, 1) if tau else lines), {"g": 0.8, "S": 0.44, "τ": tau}, start, "q", 1
    )


def assert_same_law(model, other, method="stratonovich", tolerance=1e-6):
    one, two = (upcross.first_passage(each, method=method, t=TIMES) for each in (model, other))
    np.testing.assert_allclose(one.cdf, two.cdf, rtol=0, atol=tolerance)
    assert one["mean"].item() == pytest.approx(two["mean"].item(), rel=tolerance)


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "renewal", "simulation", "markov"])
@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_oscillator_renamed_and_reordered_gives_the_oscillators_law(tau, method):
    oscillator = Oscillator(gamma=0.8, D=0.44, tau=tau, initial_noise="stationary")
    assert_same_law(renamed_and_reordered(tau), oscillator, method)


def test_the_exact_law_and_the_other_functions_take_a_model():
    model, oscillator = renamed_and_reordered(0), Oscillator(gamma=0.8, D=0.44)
    assert_same_law(model, oscillator, "exact")
    for name, count in {"n1": 1, "n2": 2, "n3": 3, "g2": 2, "g3": 3, "correlation_time": 0}.items():
        function, times = getattr(upcross, name), (3, 8, 11)[:count]
        assert function(model, *times) == pytest.approx(function(oscillator, *times), rel=1e-6)
    np.testing.assert_allclose(*(upcross.sample(one, paths=100, t_max=500) for one in (model, oscillator)))
    assert model.rice_rate == pytest.approx(oscillator.rice_rate, rel=1e-12)


@pytest.mark.parametrize(
    "equations",
    [
        "\r\n\tdx/dt\t= v  # a = b\r\n\r\n# dv/dt = 0\r\n dv / dt = -gamma*v - x + sqrt(2*D)*xi\r\n",
        "dx/dt = +v\ndv/dt = −gamma·v − x + (2×D)^.5 ⋅ xi",
        "d(x)/dt = 1e-3*v*1E+3\ndv/dt = -(gamma*v + x*2^2/4) + xi*sqrt(D)*2**0.5",
        "\ufeffdx/dt = v\rdv/dt = -gamma*v - x*(-1)²\u00a0+ sqrt(2*D)*xi + 0*x^3",
        "dx/dt = v\ndv/dt = -gamma*v + -1^2*x + sqrt(D)*xi_1 + sqrt(D)*xi_2",
        "dx/dt = v*cos(2*pi)*2^3^2/512\ndv/dt = -max(gamma, 0)*v - x/2/0.5 + exp(log(2*D)/2)*xi",
    ],
)
def test_equations_are_read_as_people_type_them(equations):
    assert_same_law(white(equations), Oscillator(gamma=0.8, D=0.44), "hertz", 1e-9)


def test_a_word_of_python_is_a_name_like_any_other():
    model = Model(
        "din/dt = if\ndif/dt = -lambda*if - in + sqrt(0.88)*xi", {"lambda": 0.8}, {"in": -1}, None, 1
    )
    assert_same_law(model, Oscillator(gamma=0.8, D=0.44), "hertz", 1e-9)


def test_a_constant_force_shifts_the_rest_and_a_watch_may_scale_it():
    shifted = white(f"{WHITE} + 3", start={"x": "3 - 1"}, watch="10*x - 30", threshold="25*0.4")
    assert_same_law(shifted, Oscillator(gamma=0.8, D=0.44))


def test_a_watched_difference_has_the_law_of_its_own_equation():
    """Two like oscillators under independent noises: their difference is one, with twice the intensity."""
    pair = "\n".join(f"dx{i}/dt = v{i}\ndv{i}/dt = -0.8*v{i} - x{i} + sqrt(0.44)*xi_{i}" for i in (1, 2))
    model = Model(pair, start={"x1": 2.5, "x2": 1.5}, watch="x2 - x1", threshold=1)
    assert_same_law(model, Oscillator(gamma=0.8, D=0.44), tolerance=1e-5)


def test_a_model_is_copied_and_printed_whole():
    model = renamed_and_reordered(0.5)
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), eval(repr(model))):
        assert other == model and hash(other) == hash(model) and other.rice_rate == model.rice_rate
    assert str(white()) == f"{WHITE}\n# gamma = 0.8, D = 0.44\n# from x = -1 until x = 1"


def test_a_model_cannot_be_changed_in_place_or_through_its_arguments():
    parameters = {"gamma": 0.8, "D": 0.44}
    model = white(parameters=parameters)
    parameters["D"] = 5
    for change in (
        lambda: setattr(model, "threshold", 2),
        lambda: delattr(model, "watch"),
        lambda: model.parameters.update(D=1),
        lambda: model.start.__setitem__("x", 0),
    ):
        with pytest.raises(FrozenInstanceError, match="replace"):
            change()
    assert model == white() != model.replace(D=0.1)
    assert model.replace(D=0.1).rice_rate == pytest.approx(Oscillator(gamma=0.8, D=0.1).rice_rate)
    with pytest.raises(ValueError, match="gama: is not a parameter; did you mean gamma"):
        model.replace(gama=1)
