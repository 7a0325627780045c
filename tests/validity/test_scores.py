import numpy as np
import pytest

from upcross.validity.scores import scores
from upcross.validity.verdict import Verdict


def test_undecided_and_rare_cells_are_not_scored_and_a_trusted_breakdown_is_a_mistake():
    verdict = np.array([0, 0, 1, 2, 3, 2])
    estimate = np.array([0.01, 0.03, 0.01, 0.03, 0.01, 0.01])
    found = scores(verdict, estimate, np.ones(6), np.array([1, 1, 1, 1, 1, 9.0]), tolerance=0.02)
    assert (found.scored_cells, found.criterion_wrongly_trusted, found.criterion_wrongly_rejected) == (
        4,
        1,
        1,
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_threshold_serves_the_papers_rule_better_than_the_one_reported(seed):
    rng = np.random.default_rng(seed)
    tau_rel = rng.integers(1, 15, 60).astype(float)
    holds = tau_rel + rng.normal(0, 4, 60) < 7
    found = scores(np.where(holds, Verdict.VALID, Verdict.INVALID), np.zeros(60), tau_rel, np.zeros(60), 0.02)
    fewest = min(np.sum((tau_rel <= threshold) != holds) for threshold in range(16))
    assert found.paper_rule_wrongly_trusted + found.paper_rule_wrongly_rejected == fewest
    assert np.sum((tau_rel <= found.paper_rule_threshold) != holds) == fewest
