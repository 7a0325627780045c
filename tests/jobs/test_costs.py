from pathlib import Path
from types import SimpleNamespace

import pytest

from upcross.jobs import costs
from upcross.jobs.row_steps import row_steps
from upcross.study.config import study_of

STAGES = ["tabulate", "approximate", "simulate", "solve_exactly"]


def resources(study, stage):
    step = row_steps(None, study)[stage]
    return [step.resources(SimpleNamespace(row=Path(file).stem)) for file in step.files]


def cost(stage, gamma=0.04, cells=100, omega0=1, paths=10**6):
    unit = gamma * omega0**2  # The D at which the threshold is one standard deviation away.
    grid = {"gamma": gamma, "tau": 0, "D": {"from": 0.05 * unit, "to": 200 * unit, "points": cells}}
    settings = {"model": {"omega0": omega0}, "simulation": {"paths": paths}, "cells_per_job": cells}
    return resources(study_of(settings | {"grid": grid}), stage)[0]


@pytest.mark.parametrize(("stage", "jobs"), list(zip(STAGES, [48, 48, 48, 16], strict=True)))
def test_a_job_of_the_default_study_asks_for_one_thread_and_under_a_gigabyte(stage, jobs):
    asked = resources(study_of({}), stage)
    assert [one.threads for one in asked] == [1] * jobs
    assert max(one.mem_mb(None, threads=1, attempt=1) for one in asked) < 1000


@pytest.mark.parametrize("stage", STAGES)
def test_cost_grows_with_the_cells_and_the_ringing_in_any_unit_of_time(stage):
    assert (
        cost(stage, gamma=0.004).cost.seconds > cost(stage).cost.seconds > cost(stage, cells=10).cost.seconds
    )
    assert cost(stage, gamma=40, omega0=1000).cost == pytest.approx(cost(stage).cost)


def test_many_paths_get_more_threads_and_time_but_no_more_memory_a_thread():
    few, many = cost("simulate", cells=2), cost("simulate", cells=2, paths=10**9)
    assert (few.threads, many.threads) == (1, costs.MAX_THREADS)
    assert many.runtime(None, 1, 1) > many.runtime(None, 16, 1) > few.runtime(None, 1, 1)
    assert many.mem_mb(None, 1, 1) == few.mem_mb(None, 1, 1)


def test_no_thread_is_asked_for_that_would_only_wait():
    one_slow_cell = {"gamma": 0.001, "tau": 0, "D": [1e-4, 1, 2, 3]}
    assert resources(study_of({"grid": one_slow_cell}), "solve_exactly")[0].threads == 1
    two_rows = {"gamma": [1, 2], "tau": 0, "D": {"from": 0.1, "to": 1, "points": 1000}}
    assert costs.of_comparison(study_of({"grid": two_rows, "cells_per_job": 1000})).threads == 2


def test_a_retry_doubles_memory_and_time():
    asked = cost("tabulate")
    assert asked.mem_mb(None, 2, attempt=3) == 4 * asked.mem_mb(None, 2, attempt=1)
    assert asked.runtime(None, 2, attempt=2) == 2 * asked.runtime(None, 2, attempt=1)
    assert costs.growing(5)(None, attempt=2) == 10


@pytest.mark.parametrize("step", [costs.of_comparison, costs.of_regions])
def test_second_looks_and_points_cost_what_the_studys_own_cells_do(step):
    def asked(lightest, **settings):
        grid = {"gamma": {"from": lightest, "to": 4 * lightest, "points": 4}, "tau": 1}
        return step(study_of({"grid": grid, "exact": {"coloured": False}} | settings)).cost

    usual, ringing = asked(1), asked(0.005)
    assert ringing.seconds > 5 * usual.seconds
    assert asked(1, simulation={"paths": 10**8}).seconds > 3 * usual.seconds
    assert asked(0.005, refinement={"cells": 0, "points": 0}).seconds < 5
