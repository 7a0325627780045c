"""upcross installed in a new environment, far from any checkout, with what the package index gives it."""

import json
import os
import subprocess
import sys

import pytest
import xarray

from studies import ROOT

pytestmark = pytest.mark.install

SMALL_STUDY = "grid: {gamma: 0.8, D: [0.1, 0.44], tau: 0}\nsimulation: {paths: 10000}\n"


def call(*command, **options):
    run = subprocess.run(command, capture_output=True, text=True, timeout=1500, **options)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def wheel(folder):
    """Built from the source distribution, so that what either leaves out is missed."""
    call(sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", folder, cwd=ROOT)
    (sdist,) = folder.glob("*.tar.gz")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", sdist, cwd=folder)
    (built,) = folder.glob("*.whl")
    return "--constraint", ROOT / "envs" / "requirements.txt", built


def git(_):
    """With the newest dependencies, as users get them. CI takes the wheel, whose pins keep it repeatable."""
    return (f"git+{ROOT.as_uri()}",)


@pytest.mark.parametrize("source", [wheel, git])
def test_an_installed_upcross_answers_a_point_and_makes_maps(source, tmp_path):
    venv, study = tmp_path / "an environment", tmp_path / "my étude"
    call(sys.executable, "-m", "venv", venv)
    call(venv / "bin" / "python", "-m", "pip", "install", "--no-compile", *source(tmp_path))
    # Compiling only what gets imported is quicker than pip's compiling it all.
    unset = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["PATH"] = f"{venv / 'bin'}{os.pathsep}{os.defpath}"

    (package,) = venv.glob("lib/*/site-packages/upcross")
    assert (package / "py.typed").exists()
    assert len(list(package.rglob("layout.py"))) == 1

    point = call("upcross", "point", "--gamma", "0.8", "--D", "0.44", "--json", cwd=tmp_path, env=environment)
    verdicts = {name: numbers.get("verdict") for name, numbers in json.loads(point)["methods"].items()}
    assert verdicts == {
        "hertz": "invalid",
        "stratonovich": "valid",
        "renewal": "valid",
        "simulation": None,
        "exact": None,
    }

    call("upcross", "init", study, cwd=tmp_path, env=environment)
    (study / "config.yaml").write_text(SMALL_STUDY)
    call("snakemake", "--cores", "2", cwd=study, env=environment)
    maps = xarray.load_dataset(study / "results" / "validity.nc")
    assert maps["verdict"].squeeze().values.tolist() == [[0, 2], [0, 0], [0, 0]]
    assert (study / "results" / "figures" / "phase_diagram.png").exists()
    assert (study / "results" / "explorer.html").exists()

    call("upcross", "init", "cell", "--example", "neuron", cwd=tmp_path, env=environment)
    assert (tmp_path / "cell" / "config.yaml").read_bytes() == (
        ROOT / "examples" / "neuron.yaml"
    ).read_bytes()

    call("snakemake", "--report", "report.html", cwd=study, env=environment)
    assert "phase_diagram" in (study / "report.html").read_text()
