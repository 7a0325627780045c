"""A study on a window, run through Snakemake, and one of its points on the command line."""

import json

import numpy as np
import pandas
import pytest
from typer.testing import CliRunner

from draw_figures import OF_EQUATIONS
from figure_checks import assert_legible, legend_of
from stated_models import PROBLEMS, problem
from studies import VALIDITY, config_file, snakemake
from upcross import first_passage
from upcross.cli.main import app
from upcross.storage.files import open_dataset

pytestmark = pytest.mark.thorough

CASE = PROBLEMS["sdof-4"]
MODEL = CASE["model"] | {"threshold": "b", "lower": "-b"}
SETTINGS = {"model": MODEL, "grid": {"b": [-1, 1, 2.25, 4], "t_max": [6, 15]}, "simulation": {"paths": 5000}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    snakemake(folder, *config_file(folder, SETTINGS), cores=2)
    return folder


def test_the_study_maps_the_probability_and_judges_relative_to_it(folder):
    maps = open_dataset(folder / VALIDITY).sel(t_max=15)
    np.testing.assert_allclose(maps["probability"][2:], [CASE["probability"], 3.025e-11], rtol=0.025)
    assert np.isnan(maps["probability"][0]) and "meet or cross" in maps["reason"].values[0]
    hertz = first_passage(problem("sdof-7"), "hertz", 15).cdf.item()
    ks = maps["ks"].sel(approximation="hertz", b=4)
    assert ks == pytest.approx(hertz / maps["probability"][3].item() - 1, rel=1e-4) and ks > 0.2
    assert (maps["simulation_discrepancy"][1:] < 1).all() and (maps["scored_cells"] == 6).all()
    assert {"probability", "probability_error"} <= set(pandas.read_csv(folder / "results" / "validity.csv"))
    assert (maps.attrs["lower"], maps.attrs["t_max"]) == ("-b", "t_max")


def test_the_design_chart_takes_the_place_of_the_tail_rate(folder):
    figures = {file.stem for file in (folder / "results" / "figures").iterdir()}
    assert figures == set(OF_EQUATIONS) - {"tail_rate"}
    maps = open_dataset(folder / VALIDITY)
    for shown in (maps, maps.isel(t_max=1, drop=True)):
        figure = OF_EQUATIONS["probability"](shown)
        assert_legible(figure)
        assert legend_of(figure) == ["out of range"]
    snakemake(folder, "--report", "report.html", *config_file(folder, SETTINGS))
    assert "relative to the probability" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_point_prints_each_methods_probability(folder):
    point = ["point", "--model", str(folder / "study.json"), "--set", "b=2.25", "--set", "t_max=15"]
    text = (
        CliRunner()
        .invoke(app, [*point, "--plot", str(folder / "p.png"), "--out", str(folder / "p.nc")])
        .stdout
    )
    assert "probability" in text and "0.001595" in text and "tail rate" not in text
    numbers = json.loads(CliRunner().invoke(app, [*point, "--json"]).stdout)["methods"]["exact"]
    assert (
        numbers["probability"] == pytest.approx(CASE["probability"], rel=0.025) and numbers["kappa"] is None
    )
    saved = open_dataset(folder / "p.nc").sel({"method": "exact"}).isel(t=-1)
    assert saved["cdf_lower"] == pytest.approx(numbers["probability"] / 2)
