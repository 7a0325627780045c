"""Each test changes something under a copy of the finished quick study, and sees what runs."""

import os
import shutil

import pytest
import xarray
import yaml

from studies import QUICK, VALIDITY, config_file, copy_of_workflow, planned, snakemake
from upcross.storage.files import open_dataset, settings_of
from upcross.study.config import study_of
from upcross.study.reading import merge
from upcross.study.stages import read_row

pytestmark = pytest.mark.slow

EVERY_ROW = {"tabulate": 6, "approximate": 6, "simulate": 6, "solve_exactly": 3, "compare": 1}
SETTINGS = yaml.safe_load(QUICK.read_text())


def only(*rules):
    return {rule: EVERY_ROW[rule] for rule in (*rules, "compare")}


@pytest.fixture
def folder(quick_study, tmp_path):
    return shutil.copytree(quick_study, tmp_path / "study")


def changed(folder, change):
    return config_file(folder, merge([SETTINGS, change]))


def dates_of_rows(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("results/*/*.nc")}


@pytest.mark.parametrize(
    ("change", "jobs"),
    [
        ({"grid": {"tau": ["5e-1", 0.0, 0]}, "simulation": {"seed": 1.0}, "cells_per_job": 32}, {}),
        ({"simulation": {"paths": 1, "seed": SETTINGS["simulation"]["paths"]}}, only("simulate")),
        ({"methods": ["renewal", "markov"]}, only("approximate")),
        ({"methods": ["series3"]}, only("tabulate", "approximate")),
        ({"exact": {"coloured": True}}, only("solve_exactly")),
        ({"model": {"v0": 0.1}}, EVERY_ROW),
        ({"grid": {"D": [0.01, 0.2, 0.44, 5.5]}}, EVERY_ROW),
        (
            {"grid": {"gamma": [0.08, 0.3, 0.8, 10]}},
            {"tabulate": 2, "approximate": 2, "simulate": 2, "solve_exactly": 1, "compare": 1},
        ),
        ({"grid": {"tau": [0, 0.2, 0.5]}}, {"tabulate": 3, "approximate": 3, "simulate": 3, "compare": 1}),
    ],
    ids=["spelling", "simulation", "markov", "series3", "exact", "model", "inner D", "gamma", "tau"],
)
def test_a_setting_reruns_what_depends_on_it_and_no_more(folder, change, jobs):
    assert planned(folder, VALIDITY, *changed(folder, change)) == jobs


def plan_after_editing(module, folder, tmp_path, *targets):
    root = copy_of_workflow(tmp_path / "checkout")
    with open(root / "scripts" / "upcross" / module, "a") as file:
        file.write("EDITED = True\n")
    for file in (root / "scripts" / "upcross").rglob("*.py"):
        os.utime(file)
    return planned(folder, *targets, "--configfile", QUICK, root=root)


@pytest.mark.parametrize(
    ("module", "jobs"),
    [
        ("gaussian/propagation.py", EVERY_ROW),
        ("crossings/table.py", only("tabulate", "approximate")),
        ("methods/hertz.py", only("approximate")),
        ("methods/exact/solver.py", only("solve_exactly")),
        ("simulation/estimate.py", only("simulate")),
        ("study/cell.py", only()),
        ("methods/vanmarcke.py", {}),
        ("methods/registry.py", {}),
    ],
)
def test_an_edit_to_the_library_reruns_the_steps_that_import_it(folder, tmp_path, module, jobs):
    assert plan_after_editing(module, folder, tmp_path, VALIDITY) == jobs


def test_an_edit_to_a_plot_only_redraws(folder, tmp_path):
    jobs = plan_after_editing("plots/__init__.py", folder, tmp_path)
    assert jobs
    assert all(rule.startswith("draw") for rule in jobs)


def test_a_new_tolerance_changes_the_verdicts_and_computes_no_row(folder):
    before, dates = open_dataset(folder / VALIDITY), dates_of_rows(folder)
    arguments = changed(folder, {"validity": {"tolerance": 0.3}})
    assert all(
        rule in ("compare", "regions") or rule.startswith("draw") for rule in planned(folder, *arguments)
    )
    snakemake(folder, VALIDITY, *arguments)
    after = open_dataset(folder / VALIDITY)
    assert dates_of_rows(folder) == dates
    looked_once = (before.looks == 1) & (after.looks == 1)
    assert looked_once.mean() > 0.7
    xarray.testing.assert_equal(after.ks.where(looked_once), before.ks.where(looked_once))
    assert (after.verdict == 0).sum() > (before.verdict == 0).sum()


def test_rows_of_an_earlier_grid_stay_out_of_the_map(folder):
    before, dates = open_dataset(folder / VALIDITY), dates_of_rows(folder)
    snakemake(folder, VALIDITY, *changed(folder, {"grid": {"gamma": [0.8, 10], "tau": 0.5}}))
    xarray.testing.assert_equal(open_dataset(folder / VALIDITY).ks, before.ks.sel(gamma=[0.8, 10], tau=[0.5]))
    assert dates_of_rows(folder) == dates


def test_results_without_snakemakes_records_are_judged_by_their_attributes(folder):
    shutil.rmtree(folder / ".snakemake")
    assert planned(folder, VALIDITY, "--configfile", QUICK) == {}
    assert planned(folder, VALIDITY, *changed(folder, {"simulation": {"seed": 2}})) == only("simulate")


def test_a_row_made_with_other_settings_is_not_compared(quick_study):
    study = study_of(settings_of(quick_study / VALIDITY) | {"model": {"x0": 0}})
    with pytest.raises(ValueError, match=r"gamma0.08_tau0_.*other settings \(model\)"):
        read_row(study, study.rows()[0], quick_study / "results")
