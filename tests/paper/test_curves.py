"""The curves of the paper's figures, as the quick study wrote them."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import reference_values
from upcross.storage.files import open_dataset

REFERENCE_NAMES = {"1a": "a", "1b": "b", "1c": "c", "1d": "d", "2-upper": "ou-0.5", "2-lower": "ou-1"}


@pytest.fixture(scope="module")
def cases(quick_study):
    return open_dataset(quick_study / "results" / "paper.nc")


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_each_curve_integrates_to_the_reference_distribution_function(cases, name):
    case, reference = cases.sel(case=name), reference_values.distributions(REFERENCE_NAMES[name])
    assert all(
        case[key] == reference_values.CASES[REFERENCE_NAMES[name]][key] for key in ("gamma", "D", "tau")
    )
    assert (case["doubt"] == "").all()
    t = case["t"].values
    shown = reference["T"] <= t[-1]
    # The trapezoid rule sets the first two bounds, and the quick study's 50,000 paths the last.
    expected = [
        ("hertz", "hertz", 5e-4),
        ("stratonovich", "stratonovich", 5e-4),
        ("simulation", "true", 0.01),
    ]
    for curve, column, bound in expected + [("exact", "true", 5e-4)] * (name[0] == "1"):
        cdf = cumulative_trapezoid(case["density"].sel(curve=curve), t, initial=0)
        found = np.interp(reference["T"][shown], t, cdf)
        np.testing.assert_allclose(found, reference[f"cdf_{column}"][shown], atol=bound, err_msg=curve)


def test_the_partial_sums_bracket_the_exact_density_and_end_far_from_it(cases):
    excess = (cases["partial_sum"] - cases["series_exact"]) / cases["series_exact"].max("series_point")
    outside = excess * (-1) ** (cases["terms"] + 1)
    assert (outside > -1e-3).all()
    assert (outside.isel(series_point=-1) > 0.3).all()
