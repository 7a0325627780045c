import csv

import numpy as np
import pytest
import xarray

import upcross
from reference_values import CASES, distributions, oscillator
from studies import QUICK, VALIDITY, assert_same_values, config_file, planned, snakemake
from upcross.storage.files import open_dataset, settings_of
from upcross.storage.rows import read_laws
from upcross.study.config import study_of

VALID, INVALID = 0, 2


@pytest.fixture(scope="module")
def maps(quick_study):
    return open_dataset(quick_study / VALIDITY)


def cell(maps, case):
    return maps.sel({axis: CASES[case][axis] for axis in ("gamma", "D", "tau")})


def test_every_cell_and_method_has_a_verdict(maps, quick_study):
    assert dict(maps.verdict.sizes) == {"method": 3, "tau": 2, "gamma": 3, "D": 4}
    assert maps.converged.all()
    assert np.isfinite(maps.ks).all()
    with open(quick_study / "results" / "validity.csv", newline="") as file:
        assert len(list(csv.DictReader(file))) == maps.verdict.size


@pytest.mark.parametrize("case", ["a", "b", "c", "d", "ou-0.5"])
@pytest.mark.parametrize("method", ["hertz", "stratonovich"])
def test_ks_is_the_reference_value(maps, case, method):
    found, expected = cell(maps, case).sel({"method": method}), CASES[case]
    # A simulated reference of 50,000 paths is itself this far from the truth, at 95%.
    sampling = 1.36 / 50_000**0.5 if expected["tau"] else 0
    assert abs(found.ks - expected[f"ks_{method}"]) <= expected["cdf_true_error"] + 0.001 + sampling
    # That allows 0 for a small ks. But ks is at least the gap at the tabulated times, to the truth or sample.
    known = distributions(case)
    reference, error = known["cdf_true"], 2 * expected["cdf_true_error"]
    if sampling:
        reference = upcross.first_passage(oscillator(case), "simulation", known["T"], paths=50_000).cdf
        error = expected["cdf_approximation_error"]
    assert found.ks > np.abs(known[f"cdf_{method}"] - reference).max() - error > 0
    assert found.ks_error < 1e-4 + 1.1 * sampling
    assert found.log10_T_R == pytest.approx(np.log10(expected["T_R"]), abs=1e-6)
    assert found.n0_tau_cor == pytest.approx(expected["tau_cor"] / expected["T_R"], rel=2e-3)


def test_the_papers_cases_get_the_papers_verdicts(maps):
    assert {case: cell(maps, case).verdict.values.tolist() for case in "abcd"} == {
        "a": [VALID, VALID, VALID],
        "b": [INVALID, VALID, VALID],
        "c": [INVALID, VALID, VALID],
        "d": [INVALID, INVALID, VALID],
    }
    assert cell(maps, "ou-0.5").verdict.sel({"method": "hertz"}) == VALID


def test_the_run_ends_with_a_summary_and_no_warning(quick_study):
    printed = (quick_study / "printed.txt").read_text()
    assert "24 cells, at a tolerance of 0.02" in printed
    assert "Warning" not in printed


def test_a_second_run_has_nothing_to_do(quick_study):
    assert planned(quick_study, "--configfile", QUICK) == {}


@pytest.mark.thorough
def test_one_core_gives_the_values_of_two(quick_study, tmp_path):
    snakemake(tmp_path, VALIDITY, "--configfile", QUICK, cores=1)
    assert_same_values(tmp_path, quick_study)
    assert not (tmp_path / "results" / "figures").exists()


@pytest.mark.thorough
def test_a_job_for_each_cell_gives_the_values_of_a_job_for_each_row(maps, quick_study, tmp_path):
    grid = {"gamma": [0.8], "D": [0.01, 5.5], "tau": [0]}
    settings = settings_of(quick_study / VALIDITY) | {"grid": grid, "cells_per_job": 1}
    snakemake(tmp_path, VALIDITY, *config_file(tmp_path, settings))
    # The discrepancy and the scores depend on how many cells a study has.
    names = [name for name in maps.data_vars if "D" in maps[name].dims and name != "simulation_discrepancy"]
    xarray.testing.assert_allclose(
        open_dataset(tmp_path / VALIDITY)[names], maps.sel(grid)[names], rtol=1e-9, atol=1e-12
    )


@pytest.mark.slow
def test_a_job_on_two_threads_gives_the_values_of_one(quick_study, tmp_path):
    row = study_of(settings_of(quick_study / VALIDITY)).rows()[1]
    methods = {"approximations": "stratonovich", "simulation": "simulation", "exact": "exact"}
    threads = [f"{rule}=2" for rule in ("tabulate", "approximate", "simulate", "solve_exactly")]
    snakemake(tmp_path, *map(row.path, methods), "--configfile", QUICK, "--set-threads", *threads, cores=2)
    assert "2 thread" in (tmp_path / "logs" / "simulate" / f"{row.name}.log").read_text()
    for stage, method in methods.items():
        files = [folder / row.path(stage) for folder in (tmp_path, quick_study)]
        xarray.testing.assert_equal(*map(open_dataset, files))
        assert [list(cell).count(method) for cell in read_laws(files[0])] == [1] * 4
