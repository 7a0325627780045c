from dataclasses import replace

import pytest

from laws import exponential, ringing, sampled
from upcross.validity.agreement import agreement, allowed_error_bars


def test_chance_alone_stays_within_the_allowance_for_many_cells():
    law = ringing(0.05, points=241)
    found = [agreement(law, sampled(law, 10_000, seed)).in_error_bars for seed in range(100)]
    assert 1 < max(found) < allowed_error_bars(100)


def test_a_biased_simulation_exceeds_the_allowance():
    biased = sampled(ringing(0.052), 200_000, seed=1)
    assert agreement(ringing(0.05), replace(biased, log_kappa_error=1)).in_error_bars > allowed_error_bars(
        512
    )


def test_tail_rates_are_compared_however_rare():
    found = agreement(exponential(-3000.0), exponential(-3000.03, log_kappa_error=0.01))
    assert found.in_error_bars == pytest.approx(3, rel=0.02)
