import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from upcross.cli.folder import snakemake_command
from upcross.cli.main import app
from upcross.layout import ROOT, SNAKEFILE


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts"))


def init(folder):
    return CliRunner().invoke(app, ["init", str(folder)])


def dry_run(folder):
    command = [sys.executable, "-m", "upcross.cli", "run", "--dry-run"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_init_writes_the_commented_default_config():
    assert init("new/étude 1").exit_code == 0
    assert Path("new/étude 1/config.yaml").read_bytes() == (ROOT / "config.yaml").read_bytes()


def test_init_overwrites_nothing_and_adds_what_is_missing():
    Path("config.yaml").write_text("mine")
    result = init(".")
    assert result.exit_code == 0
    assert "Kept config.yaml" in result.stdout
    assert Path("config.yaml").read_text() == "mine"
    assert Path("Snakefile").exists()


def test_init_on_a_file_fails_in_one_line():
    Path("taken").write_text("mine")
    result = init("taken")
    assert result.exit_code == 1
    assert result.stderr == "Error: taken: File exists\n"
    assert Path("taken").read_text() == "mine"


@pytest.mark.parametrize("initialised", [True, False])
def test_run_lays_the_folders_config_over_the_defaults(initialised):
    Path("config.yaml").write_text("grid: {gamma: 0.37, D: 0.5}")
    if initialised:
        init(".")
    (line,) = {line for line in dry_run(".").splitlines() if line.startswith("simulate ")}
    assert line.split() == ["simulate", "3"]  # One γ, and the three default values of τ.


def test_run_falls_back_on_the_packaged_workflow_and_all_cores():
    assert {f"--snakefile={SNAKEFILE}", "--cores=all"} < set(snakemake_command([]))


@pytest.mark.parametrize(
    "arguments", ["--cores 1", "--cores=1", "-c1", "-nc 1", "-j 2", "--profile slurm", "--executor slurm"]
)
def test_run_leaves_the_cores_to_arguments_that_set_them(arguments):
    assert "--cores=all" not in snakemake_command(arguments.split())
