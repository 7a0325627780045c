import pytest

from upcross.jobs import costs
from upcross.jobs.stages import rows_of
from upcross.study.config import Study, study_of

STAGES = ["crossings", "approximations", "simulation", "exact"]


def cost(stage, gamma=0.04, cells=100, omega0=1, paths=10**6):
    unit = gamma * omega0**2  # The D at which the threshold is one standard deviation away.
    grid = {"gamma": gamma, "tau": 0, "D": {"from": 0.05 * unit, "to": 200 * unit, "points": cells}}
    settings = {"model": {"omega0": omega0}, "simulation": {"paths": paths}, "cells_per_job": cells}
    study = study_of(settings | {"grid": grid})
    return costs.of_row(study, stage, study.rows()[0])


@pytest.mark.parametrize("stage", STAGES)
def test_a_job_of_the_default_study_asks_for_one_thread_and_under_a_gigabyte(stage):
    for row in rows_of(Study(), stage):
        asked = costs.of_row(Study(), stage, row)
        assert asked.threads == 1
        assert asked.mem_mb(threads=1, attempt=1) < 1000


@pytest.mark.parametrize("stage", STAGES)
def test_cost_grows_with_the_cells_and_the_ringing_in_any_unit_of_time(stage):
    assert cost(stage, gamma=0.004).seconds > cost(stage).seconds > cost(stage, cells=10).seconds
    assert cost(stage, gamma=40, omega0=1000) == pytest.approx(cost(stage))


def test_many_paths_get_more_threads_and_time_but_no_more_memory_a_thread():
    few, many = cost("simulation", cells=2), cost("simulation", cells=2, paths=10**9)
    assert (few.threads, many.threads) == (1, costs.MAX_THREADS)
    assert many.runtime(1, 1) > many.runtime(16, 1) > few.runtime(1, 1)
    assert many.mem_mb(1, 1) == few.mem_mb(1, 1)


def test_a_retry_doubles_memory_and_time():
    asked = cost("crossings")
    assert asked.mem_mb(2, attempt=3) == 4 * asked.mem_mb(2, attempt=1)
    assert asked.runtime(2, attempt=2) == 2 * asked.runtime(2, attempt=1)
    assert costs.growing(5)(None, attempt=2) == 10
