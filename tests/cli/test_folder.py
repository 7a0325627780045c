import os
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


@pytest.mark.slow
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


def upcross(*arguments, **environment):
    command = [sys.executable, "-m", "upcross.cli", *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, encoding="latin-1")


@pytest.mark.parametrize(
    "console",
    [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}],
    ids=["cp1252", "ascii"],
)
@pytest.mark.thorough
def test_no_output_fails_on_a_console_that_is_not_utf_8(console, monkeypatch):
    runs = [upcross("init", "γ-study", **console)]
    monkeypatch.chdir("γ-study")
    Path("config.yaml").write_text("grid: {gamma: 3, D: 1, tau: 1}\nsimulation: {paths: 500}")
    runs += [
        upcross("run", *arguments, "results/validity.nc", **console) for arguments in (["--dry-run"], [])
    ]
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert "-study/results/validity.nc" in runs[-1].stdout
    Path("config.yaml").write_text("grid: {γ: 3}", encoding="utf-8")
    runs.append(upcross("run", **console))
    assert "unknown key" in runs[-1].stderr
    assert not any("UnicodeEncodeError" in run.stdout + run.stderr for run in runs)


@pytest.mark.parametrize(
    "arguments", [[], ["--configfile", "config.yaml"], ["--config", "grid=" + "[" * 3000]]
)
def test_run_refuses_deep_nesting_before_snakemake_reads_it(arguments):
    if "--config" not in arguments:
        Path("config.yaml").write_text("grid: " + "[" * 3000)
    run = upcross("run", *arguments)
    assert run.returncode == 1
    assert "nested too deeply" in run.stderr and len(run.stderr.splitlines()) == 2
