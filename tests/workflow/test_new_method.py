"""A method that is added as docs/contributing.md says works everywhere."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from studies import VALIDITY, config_file, copy_of_workflow, edit, snakemake
from upcross import Oscillator
from upcross.storage.files import open_dataset
from upcross.storage.rows import read_laws

COLOUR = "#12ab34"
LINE = f'Method("toy", "Toy", "{COLOUR}", needs=_N1 | _OWN),'
SOURCE = '''"""A constant rate: the Rice rate times the level."""

import numpy as np

from upcross.numerics.arrays import Variable
from upcross.passage.law import Passage


def tabulate(process, table):
    return {"toy_levels": Variable(("pair",), np.full(2, process.level), 0, "the level, twice")}


def toy(table):
    log_rate = table.rate.log_n0 + np.log(table.own["toy_levels"].values)
    return Passage.from_hazard(np.array([0.0, 1.0]), log_rate, log_rate[0], diagnostics={"answer": 42.0})
'''
SETTINGS = {
    "grid": {"gamma": 0.8, "D": [0.1, 0.44], "tau": 0},
    "simulation": {"paths": 2000},
    "methods": ["toy"],
}


def rate(D):
    return Oscillator(0.8, D).rice_rate * np.sqrt(0.8 / D)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    root = copy_of_workflow(tmp_path_factory.mktemp("toy") / "checkout")
    methods = root / "scripts" / "upcross" / "methods"
    (methods / "toy.py").write_text(SOURCE)
    edit(methods / "registry.py", '    Method("series1"', f'    {LINE}\n    Method("series1"')
    return root


def test_it_works_in_python_and_on_the_command_line(checkout):
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(checkout / "scripts")}
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)

    code = "from upcross import *; print(first_passage(Oscillator(0.8, 0.1), 'toy').kappa.item())"
    assert float(python("-c", code)) == pytest.approx(rate(0.1))
    point = python("-m", "upcross.cli", "point", "--gamma=0.8", "--D=0.1", "--method=toy", "--json")
    assert json.loads(point)["methods"]["toy"]["kappa"] == pytest.approx(rate(0.1))


@pytest.mark.thorough
def test_it_is_in_validity_nc_and_on_the_maps(checkout, tmp_path):
    arguments = config_file(tmp_path, SETTINGS)
    run = snakemake(tmp_path, "draw_maps", "draw_explorer", *arguments, root=checkout)
    results, toy = tmp_path / "results", open_dataset(tmp_path / VALIDITY).sel({"method": "toy"}).squeeze()
    np.testing.assert_allclose(toy.kappa_ratio * toy.kappa_over_n0, np.sqrt(0.8 / toy.D))
    assert read_laws(next(results.glob("approximations/*.nc")))[0]["toy"].diagnostics["answer"] == 42
    assert "Toy" in run.stdout
    assert COLOUR in (results / "explorer.html").read_text(encoding="utf-8")
    pixels = imread(results / "figures" / "criterion.png")[..., :3]
    # The marks are drawn at 60% opacity.
    assert np.isclose(pixels, 0.4 + 0.6 * np.array(to_rgb(COLOUR)), atol=0.01).all(axis=-1).any()
