import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from laws import broken, exponential
from reference_values import CASES, WHITE_CASES, oscillator
from upcross.methods.approximating import approximations
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate
from upcross.validity.verdict import Verdict, judge, verdicts

VALID, UNDECIDED, INVALID, UNDEFINED, _ = Verdict


@pytest.mark.parametrize(
    ("ks", "error", "survival", "converged", "expected"),
    [
        (0.125, 0.125, math.nan, True, VALID),
        (0.25, 0.01, math.nan, True, UNDECIDED),
        (0.375, 0.125, math.nan, True, UNDECIDED),
        (0.375, 0.1, math.nan, True, INVALID),
        (0.0, 0.0, 0.26, True, UNDEFINED),
        (0.9, 0.0, 0.26, True, UNDEFINED),
        (0.0, 0.0, 0.25, True, VALID),
        (0.0, 0.0, math.nan, False, UNDECIDED),
        (0.9, 0.0, 0.9, False, UNDECIDED),
        (math.nan, math.nan, math.nan, True, UNDECIDED),
    ],
)
def test_verdicts_at_a_tolerance_of_a_quarter(ks, error, survival, converged, expected):
    assert verdicts(ks, error, survival, converged, 0.25) == expected


@pytest.mark.parametrize(("at", "expected"), [(3.8, UNDEFINED), (4.0, VALID)])
def test_a_breakdown_matters_until_the_survival_is_below_the_tolerance(at, expected):
    found = judge(broken(0.0, at), exponential(0.0), 0.02)
    assert found.verdict == expected
    assert found.survival_at_breakdown == pytest.approx(math.exp(-at))
    assert math.isnan(found.kappa_ratio)


def test_a_breakdown_past_the_range_of_floats_leaves_the_survival_where_the_law_ends():
    law = replace(broken(-3000.0, at=1e300), breakdown_time=math.inf)
    assert judge(law, exponential(-3000.0), 0.02).survival_at_breakdown == 1


def test_a_tail_rate_that_the_reference_could_not_measure_gives_no_ratio():
    found = judge(exponential(0.0), exponential(0.0, horizon=50.0, log_kappa_error=math.inf), 0.02)
    assert found.verdict == VALID
    assert math.isnan(found.kappa_ratio)


@cache
def judged(name):
    process = process_of(oscillator(name))
    reference = exact(process) if name in WHITE_CASES else simulate([process], 100_000, seed=1)[0]
    laws = approximations(process, ["hertz", "stratonovich"])[1]
    return {method: judge(law, reference, 0.02) for method, law in laws.items()}


@pytest.mark.parametrize("name", CASES)
def test_ks_matches_the_reference_table(name):
    for method, found in judged(name).items():
        allowed = CASES[name]["cdf_true_error"] + 0.001 + found.ks_error
        assert found.ks == pytest.approx(CASES[name][f"ks_{method}"], abs=allowed)


@pytest.mark.parametrize("name", WHITE_CASES)
def test_kappa_ratio_matches_the_reference_table(name):
    case = CASES[name]
    expected = np.array([1, case["kappa_stratonovich_over_n0"]]) / case["kappa_true_over_n0"]
    found = [one.kappa_ratio for one in judged(name).values()]
    assert found == pytest.approx(expected, rel=case["kappa_true_error"] / case["kappa_true_over_n0"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a", [VALID, VALID]),
        ("b", [INVALID, VALID]),
        ("c", [INVALID, VALID]),
        ("d", [INVALID, INVALID]),
        ("ou-0.5", [VALID, VALID]),
        ("ou-1", [VALID, VALID]),
    ],
)
def test_the_papers_cases_get_the_papers_verdicts(name, expected):
    assert [one.verdict for one in judged(name).values()] == expected
