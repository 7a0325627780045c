"""What cannot be answered is refused or flagged, with its cause."""

import re

import numpy as np
import pytest

import upcross
from nonlinear_models import coloured, duffing, wells
from upcross import Model, first_passage, sample

SOFT = {"eps": -0.5, "start": {}, "t_max": 30}


def flagged(model, match, method="simulation", **arguments):
    with pytest.warns(RuntimeWarning, match=match):
        result = first_passage(model, method, **{"paths": 10_000} | arguments)
    assert not result.converged
    return result


@pytest.mark.parametrize("method", ["exact", "vanmarcke", "series3"])
def test_a_method_that_needs_gaussian_formulas_names_the_term(method):
    with pytest.raises(
        ValueError, match=rf"method: {method} needs a linear model.*x\*\*3 is nonlinear, in line 2"
    ):
        first_passage(duffing(), method)


def test_so_do_the_other_gaussian_functions_and_a_factor_that_depends_on_time():
    for call in (lambda: upcross.n3(duffing(), 1, 2, 3), lambda: upcross.correlation_time(duffing())):
        with pytest.raises(ValueError, match=r"model: .*x\*\*3 is nonlinear"):
            call()
    with pytest.raises(ValueError, match="the factor of x depends on t"):
        first_passage(Model("dx/dt = v\ndv/dt = -cos(t)*x + xi", threshold=1, t_max=5), "exact")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "stationary"}, r"start: only variables with linear equations.*x\*\*3"),
        ({"start": {"x": 1}}, "start: must be below the threshold"),
        ({"D": 0}, "no noise reaches"),
        ({"watch": "v"}, "white noise drives the watched v"),
        ({"lower": "sin(t) - 2", "t_max": None}, "t_max: is missing"),
    ],
)
def test_a_nonlinear_model_is_checked_as_a_linear_one_is(arguments, message):
    with pytest.raises(ValueError, match=message):
        duffing(**arguments)


def test_paths_that_blow_up_are_counted_and_are_neither_passages_nor_survivors():
    """A threshold far down the slope catches the same paths."""
    result = flagged(
        duffing(**SOFT),
        r"paths were lost before they passed; the first blew up in [xv] at t = \d",
        paths=60_000,
    )
    lost = int(re.search(r"([\d,]+) of 60,000", result.doubt)[1].replace(",", "")) / 60_000
    caught = first_passage(duffing(**SOFT, lower=-30), "simulation", 30, paths=60_000)
    assert lost == pytest.approx(caught.cdf_lower.item(), abs=0.01) and lost > 0.05
    assert result.cdf[-1] == pytest.approx((caught.cdf - caught.cdf_lower).item(), abs=0.01)
    assert result.cdf_error[-1] > lost
    with pytest.warns(RuntimeWarning, match="blew up.*NaN"):
        times, sides = sample(duffing(**SOFT), 60_000, return_side=True)
    assert np.isnan(times).mean() == pytest.approx(lost, abs=0.02) and not sides[np.isnan(times)].any()
    with pytest.raises(ValueError, match="free paths were lost"):
        first_passage(duffing(**SOFT), "hertz", paths=60_000)


def test_leaving_a_domain_matters_only_before_the_passage():
    equations = "dx/dt = v\ndv/dt = -0.3*v - x + 0.1*sqrt(1 + s*x) + 0.4*xi"
    below, beyond = (Model(equations, {"s": s}, threshold=1, t_max=20) for s in (1, -1))
    flagged(below, r"left the domain of sqrt\(1 \+ s\*x\) in the equation of v at t = ")
    assert first_passage(beyond, "simulation", paths=10_000).converged
    with pytest.raises(ValueError, match=r"fail beyond the threshold.*domain of sqrt"):
        first_passage(beyond, "hertz", paths=10_000)


def test_a_model_that_is_too_stiff_is_refused_with_advice():
    with pytest.raises(ValueError, match=r"method: .*too stiff.*fastest variable"):
        first_passage(coloured(tau=1e-7), "simulation")


def test_crossings_that_are_too_rare_to_count_are_said_to_be():
    with pytest.raises(ValueError, match="method: crossings are too rare to count"):
        first_passage(wells(D=0.01, t_max=20), "stratonovich", paths=20_000)


@pytest.mark.slow
def test_a_slow_leak_into_another_well_leaves_no_single_tail():
    """Paths reach the far wall of their well about as rarely as they leave over the barrier."""
    flagged(wells(D=0.008, threshold=None, lower=-1.42, t_max=None), "no single exponential tail.*give t_max")


@pytest.mark.slow
def test_paths_that_never_settle_give_no_tail_rate():
    wanderer = duffing(
        equations="dx/dt = v\ndv/dt = -gamma*v - 0 - eps*v**3 + sqrt(2*D)*xi", gamma=1, D=1, t_max=None
    )
    result = flagged(wanderer, "no single exponential tail.*give t_max")
    assert np.isnan(result.kappa) and np.isnan(result.mean_time)
