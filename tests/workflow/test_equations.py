"""A study of equations, run through Snakemake."""

import numpy as np
import pandas
import pytest

from studies import VALIDITY, config_file, planned, snakemake
from upcross.storage.files import open_dataset
from upcross.validity.verdict import Verdict

pytestmark = pytest.mark.slow

COMMENT = "# {row} </script> $a_b$ {{ 1 + 1 }} é"
EQUATIONS = f"dq/dt = −γ·q − p + sqrt(2*S)*xi  {COMMENT}\ndp/dt = q"
MODEL = {"equations": EQUATIONS, "start": {"p": -1}, "watch": "p", "threshold": 1}


@pytest.fixture(scope="module")
def study(tmp_path_factory, quick_study):
    """Two of the quick study's rows, its variables renamed and its axes swapped, beside an unstable row."""
    papers = open_dataset(quick_study / VALIDITY).sel(tau=0).isel(gamma=[-2, -1])
    settings = {
        "model": MODEL,
        "grid": {"S": papers["D"].values.tolist(), "γ": [-1, *papers["gamma"].values.tolist()]},
        "simulation": {"paths": 5000},
    }
    folder = tmp_path_factory.mktemp("equations")
    printed = snakemake(folder, *config_file(folder, settings), cores=2).stdout
    return folder, settings, papers, printed


def test_the_oscillators_equations_give_the_papers_distances(study):
    folder, _, papers, _ = study
    maps = open_dataset(folder / VALIDITY).isel(γ=[1, 2]).transpose("method", "γ", "S")
    np.testing.assert_allclose(maps["ks"], papers["ks"], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(maps["verdict"], papers["verdict"])


def test_cells_out_of_range_have_a_reason_and_no_number(study):
    folder, settings, _, printed = study
    maps = open_dataset(folder / VALIDITY)
    outside = maps.sel(γ=-1)
    assert (outside["verdict"] == Verdict.OUT_OF_RANGE).all() and outside["ks"].isnull().all()
    assert ["unstable" in reason for reason in maps["reason"].isel(S=0).values] == [True, False, False]
    assert f"Out of range, and not counted above: {len(settings['grid']['S'])} cells" in printed
    table = pandas.read_csv(folder / "results" / "validity.csv")
    assert ((table["γ"] < 0) == (table["verdict"] == "out_of_range")).all()


def test_the_files_record_the_equations_and_the_report_shows_them_as_text(study):
    folder, settings, *_ = study
    for name in ("validity", "regions"):
        attributes = open_dataset(folder / "results" / f"{name}.nc").attrs
        assert (attributes["equations"], attributes["start_p"], attributes["threshold"]) == (EQUATIONS, -1, 1)
    assert (folder / "results" / "figures" / "phase_diagram.pdf").exists()
    assert "{row} &lt;/script&gt;" in (folder / "results" / "explorer.html").read_text(encoding="utf-8")
    snakemake(folder, "--report", "report.html", *config_file(folder, settings))
    assert "$a_b$ {{ 1 + 1 }}" in (folder / "report.html").read_text(encoding="utf-8")


def test_only_an_edit_that_changes_numbers_reruns_rows(study):
    folder, settings, *_ = study

    def plan(**changes):
        return planned(folder, *config_file(folder, settings | changes))

    afterwards = dict.fromkeys(["compare", "regions", "draw_maps", "draw_explorer"], 1)
    assert plan() == {}
    assert plan(model=MODEL | {"equations": EQUATIONS.replace(COMMENT, "# another")}) == afterwards
    assert plan(grid=dict(reversed(settings["grid"].items()))) == afterwards
    assert plan(model=MODEL | {"equations": EQUATIONS.replace("2*S", "3*S")})["simulate"] == 3
