"""Cells whose verdict hangs on the simulation's error."""

import math

import numpy as np
import pytest

from laws import exponential
from upcross.study import cell as cells
from upcross.study.cell import judge_cell, looked_again
from upcross.study.config import study_of
from upcross.validity.verdict import Verdict

# The exact ks of Hertz is 0.0222 here. At 50,000 paths the simulation's band is 0.006.
CLOSE = {"tau": 0.5, "gamma": 0.48, "D": 0.152}
CLEAR = {"tau": 0.5, "gamma": 0.8, "D": 0.1}


def judged(cell, paths=50_000, **settings):
    study = study_of({"methods": [], "simulation": {"paths": paths}} | settings)
    return judge_cell(study, cell, may_look_again=True)


def test_a_cell_in_doubt_is_solved_exactly_and_a_clear_one_is_not():
    close, clear = judged(CLOSE), judged(CLEAR)
    assert (close.reference, close.looks, close.judgements["hertz"].verdict) == ("exact", 2, Verdict.INVALID)
    assert (clear.reference, clear.looks, "exact" in clear.laws) == ("simulation", 1, False)


def test_an_explicit_false_gets_more_paths_with_wider_bars_and_no_exact_solution():
    once = judged(CLOSE, exact={"coloured": False}, refinement={"path_factor": 1})
    again = judged(CLOSE, exact={"coloured": False}, refinement={"path_factor": 64})
    assert (once.looks, once.judgements["hertz"].verdict) == (1, Verdict.UNDECIDED)
    assert (again.looks, again.judgements["hertz"].verdict) == (2, Verdict.INVALID)
    assert "exact" not in again.laws
    band = again.laws["simulation"].cdf_error.max() / once.laws["simulation"].cdf_error.max()
    assert band == pytest.approx(2.2414 / 1.96 / 8, rel=1e-3)


def test_cells_that_share_their_further_paths_get_the_results_of_each_alone():
    study = study_of({"methods": [], "simulation": {"paths": 5000}, "exact": {"coloured": False}})
    first = [judge_cell(study, CLOSE | {"D": D}) for D in (0.1, 0.152, 0.3)]
    for cell, together in zip(first, looked_again(study, first), strict=True):
        (alone,) = looked_again(study, [cell])
        assert together.looks == 2
        np.testing.assert_allclose(together.laws["simulation"].S, alone.laws["simulation"].S, rtol=1e-9)


def test_two_looks_are_wrong_no_more_often_than_one_may_be(monkeypatch):
    """The true ks is the tolerance, so any decided verdict is wrong. The bars cover exactly 95%."""
    random, study = np.random.default_rng(1), study_of({"methods": [], "exact": {"coloured": False}})
    # Two exponential laws whose rates differ by the factor e^d are d/e apart.
    stored = dict.fromkeys(study.methods, exponential(-20 + 0.02 * math.e))

    def simulated(method, row, paths, seed):
        sd = 0.002 * math.sqrt(200_000 / paths)
        return [exponential(-20 + random.normal(0, sd), log_kappa_error=1.96 * sd)]

    monkeypatch.setattr(cells, "solve_reference", simulated)
    found = [judge_cell(study, CLEAR, stored, may_look_again=True) for _ in range(1500)]
    wrong = np.mean([one.judgements["hertz"].verdict != Verdict.UNDECIDED for one in found])
    # Two looks at 95% each would be wrong in nearly 10%.
    assert 0.03 < wrong < 0.065
