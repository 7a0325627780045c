"""Programs and study folders that were made with a release work unchanged.

Each folder here holds a release's `interface.json`, and in `study/` what its `upcross init` wrote.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from released.interface import interface
from studies import ROOT, VALIDITY, planned, snakemake
from upcross.storage.files import open_dataset, settings_of
from upcross.study.config import study_of
from upcross.study.reading import read_settings

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/interface.json")]
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

RULES = ["tabulate", "approximate", "simulate", "solve_exactly", "compare", "compute_paper"]
RULES += ["draw_paper", "draw_maps", "draw_explorer"]
FIGURES = "phase_diagram ks time_scales criterion tail_rate early_peaks density_shape peaks"
FIGURES += " exact_against_simulation paper_figure_1 paper_figure_2 series"
ROW = "gamma0.04_tau0_D0.003to10.nc"
TARGETS = [
    *(f"results/{name}" for name in ("validity.nc", "validity.csv", "paper.nc", "explorer.html")),
    *(f"results/{folder}/{ROW}" for folder in ("crossings", "approximations", "simulation", "exact")),
    *(f"results/figures/{name}.{suffix}" for name in FIGURES.split() for suffix in ("png", "pdf")),
]


@pytest.fixture(scope="module")
def current():
    return interface()


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts"))
    return shutil.copytree(release / "study", tmp_path / "study")


def stored(release, part):
    return json.loads((release / "interface.json").read_text())[part]


def assert_kept(then, now, where):
    """Keys may have been added."""
    if isinstance(then, dict):
        for key in then:
            assert_kept(then[key], now[key], f"{where}.{key}")
    elif isinstance(then, float) or (then and isinstance(then, list) and isinstance(then[0], float)):
        np.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-8, err_msg=where)
    else:
        assert now == then, where


def test_every_argument_keeps_its_place_and_default_and_new_ones_are_optional(release, current):
    for name, then in stored(release, "arguments").items():
        now = current["arguments"][name]
        # Leaving out the seed still means seed 1; the default had to differ from an explicit None.
        then = [[*one[:2], "1"] if one[0] == "seed" else one for one in then]
        assert now[: len(then)] == then
        assert all("empty" not in default for _, _, default in now[len(then) :])


@pytest.mark.parametrize("part", ["options", "results"])
def test_every_option_and_every_result_is_kept(release, current, part):
    assert_kept(stored(release, part), current[part], part)


def test_the_released_config_keeps_its_meaning(release):
    settings = study_of(read_settings(release / "study" / "config.yaml")).settings()
    then = settings_of(ROOT / "tests" / "formats" / "1" / "validity.nc")
    for key in ("model", "validity", "cells_per_job"):
        assert_kept(then[key], settings[key], key)
    assert settings["exact"]["coloured"] is False
    assert settings["simulation"]["paths"] == 200_000


def test_the_released_snakefile_and_profile_plan_every_rule_and_target(folder):
    assert planned(folder, root=folder).keys() >= set(RULES)
    assert planned(folder, *TARGETS, "compare", "all", root=folder).keys() >= set(RULES)
    profile = ["--profile", folder / "workflow" / "profiles" / "slurm", "--executor", "dryrun"]
    assert planned(folder, *profile, root=folder).keys() >= set(RULES)


def test_a_released_folder_with_results_and_a_rule_of_its_own_runs_to_the_same_maps(folder):
    shutil.copytree(ROOT / "tests" / "formats" / "1", folder / "results")
    then = open_dataset(folder / VALIDITY)
    (folder / "config.yaml").write_text(then.attrs["settings"])
    with open(folder / "Snakefile", "a") as file:
        file.write('\nrule mine:\n    input: rules.compare.output.nc\n    output: "mine.nc"\n')
        file.write('    shell: "cp {input} {output}"\n')
    snakemake(folder, "mine.nc", root=folder)
    now = open_dataset(folder / "mine.nc").sel({"method": then.method})
    assert now.code_digest != then.code_digest
    for name in then.data_vars:
        np.testing.assert_allclose(now[name], then[name], rtol=1e-6, atol=1e-8, err_msg=name)
