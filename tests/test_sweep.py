from collections import Counter

import numpy as np
import pytest

import upcross
from sweep import drawn_oscillator, outcome
from upcross.crossings import pairs
from upcross.methods.registry import APPROXIMATIONS, METHODS

SEEDS = range(30)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "series3"])
@pytest.mark.thorough
def test_a_method_gives_a_proper_law_and_is_seldom_flagged_or_refused(method, monkeypatch):
    # A smaller limit keeps this quick, and can only make flags more frequent.
    monkeypatch.setattr(pairs, "MOST_BLOCKS", 8000)
    outcomes = Counter(outcome(drawn_oscillator(seed), method) for seed in SEEDS)
    assert outcomes["proper"] >= 0.85 * len(SEEDS), outcomes


@pytest.mark.parametrize("method", [name for name in APPROXIMATIONS if name != "series3"])
@pytest.mark.parametrize("model", [(0.002, 0.0001, 0, 1, 0), (0.004, 0.0001, 0.5, 1, 0)])
def test_a_first_crossing_after_hundreds_of_periods_is_no_error(method, model, monkeypatch):
    monkeypatch.setattr(pairs, "MOST_BLOCKS", 3000)
    found = outcome(upcross.Oscillator(*model), method)
    may_outgrow_n2 = method in ("stratonovich", "renewal", "series2")
    assert found == "proper" or (found == "flagged" and may_outgrow_n2)


def test_hertz_integrates_a_late_rate_of_upcrossings():
    model, t = upcross.Oscillator(gamma=0.002, D=0.0001, x0=0), np.linspace(0, 3000, 60_001)
    expected = -np.expm1(-np.trapezoid(upcross.n1(model, t), t))
    assert upcross.first_passage(model, "hertz", t=[3000]).cdf.item() == pytest.approx(expected, rel=1e-5)
