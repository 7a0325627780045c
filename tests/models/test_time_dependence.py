"""What is refused of thresholds, windows, starts and functions of t."""

import numpy as np
import pytest

import upcross
from stated_models import oscillator


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lower": 1}, "lower: .*meet or cross at t = 0"),
        ({"lower": "t/3 - 1"}, "lower: .*meet or cross at t = 6,"),
        ({"lower": "1 - (t - 4.3)^2"}, r"lower: .*meet or cross at t = 4\.3"),
        ({"lower": "3*exp(-((t - 7)/1e-4)^2) - 1"}, "lower: .*meet or cross at t = 7"),
        ({"lower": 0.5}, "start: must be above the lower threshold"),
        ({"threshold": "1 + sign(t - 2)/2"}, "threshold.*jumps at t = 2.*tanh"),
        ({"threshold": "1 + sqrt(5 - t)"}, "threshold.*at t = 5, within the window"),
        ({"force": "1/(t - 3.21)"}, r"equations: line 2 .*at t = 3\.21, within the window"),
        ({"force": "tan(t)"}, r"equations: line 2 .*at t = 1\.5708, within the window"),
        ({"envelope": "log(t)"}, "equations: line 2 .*at t = 0, within the window"),
        ({"force": "sin(1e7*t)"}, "equations: line 2 .*changes too fast"),
        ({"force": "x*cos(t)", "t_max": None}, "t_max: is missing.*line 2"),
        ({"force": "cos(t)", "t_max": None}, "t_max: is missing.*line 2"),
        ({"gamma": -0.1, "t_max": None}, "equations: .*unstable.*With t_max"),
        ({"gamma": 0, "start": "stationary"}, "start: there is no stationary state.*does not decay"),
        ({"force": "cos(t)", "start": "stationary"}, "start: there is no stationary state.*depends on t"),
        ({"D": 0, "start": "stationary"}, "equations: "),
        ({"envelope": "max(t - 20, 0)"}, "equations: no noise reaches"),
        ({"t_max": 0}, "t_max.*must be above 0"),
        ({"t_max": np.inf}, "t_max: "),
        ({"gamma": 0, "t_max": 1e6}, "t_max: .*10,000 periods"),
        ({"threshold": None}, "threshold: is missing"),
    ],
)
def test_bad_input_is_refused_with_the_key_and_the_cause(arguments, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        oscillator(**{"threshold": 1, "t_max": 10, **arguments})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: upcross.first_passage(model, t=[5, 10.5]), "t: 10.5 is past the model's t_max, 10"),
        (lambda model: upcross.first_passage(model, t=np.inf), "t: inf is past"),
        (lambda model: upcross.n1(model, 11), "t: 11 is past"),
        (lambda model: upcross.n2(model, 1, 11), "t2: 11 is past"),
        (lambda model: upcross.sample(model, 10, 200), "t_max: 200 is past"),
        (lambda model: upcross.sample(model, 10, return_side="yes"), "return_side: "),
        (
            lambda model: upcross.first_passage(model, "markov"),
            "method: markov needs a stationary state.*use",
        ),
        (
            lambda model: upcross.first_passage(model, "vanmarcke"),
            "method: vanmarcke needs a stationary.*use",
        ),
        (lambda model: upcross.first_passage(model, "series3"), "method: series3 needs n3.*use"),
        (lambda model: upcross.n3(model, 1, 2, 3), "model: .*n3"),
        (upcross.correlation_time, "model: .*stationary state"),
    ],
)
def test_what_has_no_meaning_on_a_window_is_refused(call, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        call(oscillator(force="cos(t)", threshold=1, t_max=10))


def test_a_filter_may_start_stationary_under_a_structure_that_is_driven():
    equations = "dx/dt = v\ndv/dt = -v - x + e + {}\nde/dt = -e + xi"
    driven, plain = (
        upcross.Model(equations.format(drive), start={"e": "stationary"}, threshold=1, t_max=5)
        for drive in ("1e-9*t", "0")
    )
    np.testing.assert_allclose(upcross.n1(driven, [1, 5]), upcross.n1(plain, [1, 5]), rtol=1e-6)
