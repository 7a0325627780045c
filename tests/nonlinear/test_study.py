"""A study with a linear cell, two nonlinear ones, and one whose crossings cannot be counted."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from nonlinear_models import duffing
from stated_models import PROBLEMS
from studies import VALIDITY, config_file, snakemake
from upcross import first_passage
from upcross.cli.main import app
from upcross.storage.files import open_dataset
from upcross.study.cell import judge_cell
from upcross.study.config import study_of
from upcross.study.stages import table_stage
from upcross.validity.verdict import Verdict

MODEL = PROBLEMS["duffing"]["model"] | {"start": {}, "t_max": 12}
SETTINGS = {"model": MODEL, "grid": {"eps": [0, 0.5], "D": [0.015, 0.15]}, "simulation": {"paths": 20_000}}


def test_the_tables_depend_on_the_paths_only_if_some_cell_can_be_nonlinear():
    assert table_stage(study_of(SETTINGS)).options["simulation"] == {"paths": 20_000, "seed": 1}
    assert "simulation" not in table_stage(study_of(SETTINGS | {"grid": {"eps": 0, "D": [1, 2]}})).options


def test_the_error_of_ks_covers_the_formulas_ks_and_is_smaller_than_the_laws_own_errors():
    grid = {"grid": {"eps": 1e-6, "D": 0.15}}
    true = judge_cell(study_of(SETTINGS | {"grid": {"eps": 0, "D": 0.15}}), {"eps": 0, "D": 0.15}).judgements
    misses = 0
    for seed in range(5):
        cell = judge_cell(
            study_of(SETTINGS | grid | {"simulation": {"paths": 20_000, "seed": seed}}), grid["grid"]
        )
        misses += sum(abs(one.ks - true[name].ks) > one.ks_error for name, one in cell.judgements.items())
        assert 0 < cell.judgements["renewal"].ks_error < cell.laws["renewal"].largest_cdf_error
    assert misses <= 1


def test_an_undecided_verdict_gets_a_second_look_with_more_free_paths():
    cell = {"eps": 0.5, "D": 0.15}
    first = judge_cell(study_of(SETTINGS), cell).judgements["hertz"]
    second = judge_cell(study_of(SETTINGS | {"validity": {"tolerance": first.ks}}), cell, may_look_again=True)
    assert second.looks == 2 and second.judgements["hertz"].ks_error < 0.8 * first.ks_error


@pytest.mark.slow
def test_a_study_gives_the_numbers_of_a_point_and_marks_what_it_cannot_count(tmp_path):
    settings = SETTINGS | {"refinement": {"path_factor": 1}}
    snakemake(tmp_path, VALIDITY, *config_file(tmp_path, settings), cores=2)
    maps = open_dataset(tmp_path / VALIDITY)
    assert (maps["reference"] == 1).all() and not (tmp_path / "results" / "exact").exists()
    rare = maps.sel(eps=0.5, D=0.015)
    assert (rare["verdict"] == Verdict.UNDECIDED).all() and 0 < rare["probability"] < 1e-2
    assert "too rare to count" in (tmp_path / "logs" / "compare.log").read_text()
    exact = first_passage(duffing(eps=0, D=0.15, start={}, t_max=12), "exact", 12).cdf.item()
    assert maps["probability"].sel(eps=0, D=0.15) == pytest.approx(exact, abs=0.015)

    point = [
        "point",
        "--model",
        str(tmp_path / "study.json"),
        "--set",
        "eps=0.5",
        "--set",
        "D=0.15",
        "--json",
    ]
    numbers = json.loads(CliRunner().invoke(app, point).stdout)["methods"]
    for name in ("ks", "ks_error", "estimated_error"):
        expected = [numbers[method][name] for method in maps["method"].values]
        np.testing.assert_allclose(maps[name].sel(eps=0.5, D=0.15), expected, rtol=1e-9)
