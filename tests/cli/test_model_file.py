"""`upcross point --model` and `upcross init --example`."""

import json

import pytest
import xarray
from typer.testing import CliRunner

from reference_values import CASES
from upcross.cli.folder import examples
from upcross.cli.main import app
from upcross.study.config import study_of
from upcross.study.reading import read_settings

CONFIG = """\
model:
  equations: |
    dx/dt = v
    dv/dt = -γ*v - x + sqrt(2*D)*xi
  parameters: {γ: 5}
  start: {x: -1}
  threshold: 3
grid: {D: [0.1, 1]}
simulation: {paths: 10000}
"""


def upcross(arguments):
    return CliRunner().invoke(app, arguments.split())


@pytest.fixture(autouse=True)
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(CONFIG, encoding="utf-8")


def test_set_overrides_the_files_parameters_grid_and_threshold(tmp_path):
    result = upcross(
        "point --model m.yaml --set γ=0.8 --set D=0.44 --set threshold=1 --json --out p.nc --plot p.png"
    )
    printed = json.loads(result.stdout)
    assert printed["T_R"] == pytest.approx(CASES["b"]["T_R"], rel=1e-5)
    assert printed["parameters"] == {"γ": 0.8, "D": 0.44} and printed["simulation"]["paths"] == 10_000
    assert [printed["methods"][name]["verdict"] for name in ("hertz", "renewal")] == ["invalid", "valid"]
    attributes = xarray.load_dataset("p.nc").attrs
    assert "-γ*v" in attributes["equations"] and attributes["parameter_γ"] == 0.8
    assert (tmp_path / "p.png").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--model m.yaml", "--set D=0.1"),
        ("--model m.yaml --set D=1 --set gamma=1", "did you mean γ"),
        ("--model m.yaml --set D", "must be NAME=VALUE"),
        ("--model m.yaml --set D=0,5", "has a comma"),
        ("--model m.yaml --set D=1 --set D=2", "given twice"),
        ("--model m.yaml --set D=1 --set γ=-1", "unstable"),
        ("--model m.yaml --set D=1 --gamma 1", "--gamma"),
        ("--model missing.yaml", "missing.yaml"),
        ("--gamma 1 --D 1 --set D=2", "--model"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(arguments, message):
    result = upcross(f"point {arguments}")
    assert result.exit_code == 2 and message in " ".join(result.stderr.split())


@pytest.mark.parametrize("name", examples())
def test_an_example_is_a_study_with_every_cell_in_range(name, tmp_path):
    assert upcross(f"init study --example {name}").exit_code == 0
    study = study_of(read_settings(tmp_path / "study" / "config.yaml"))
    study.check_cells()
    assert study.has_equations
    assert not any(
        isinstance(study.process_or_reason(cell), str) for row in study.rows() for cell in row.cells
    )


def test_an_example_replaces_no_config_and_an_unknown_one_writes_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG, encoding="utf-8")
    assert "already there" in upcross("init . --example neuron").stderr
    assert (tmp_path / "config.yaml").read_text(encoding="utf-8") == CONFIG
    assert "neuron" in upcross("init other --example nueron").stderr
    assert not (tmp_path / "other").exists()
