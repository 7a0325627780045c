import json
import os
import subprocess
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
import xarray
from typer.testing import CliRunner

from reference_values import CASES, distributions
from studies import QUICK, ROOT, VALIDITY
from upcross.cli.main import app
from upcross.cli.progress import COMPILING, progress
from upcross.methods.exact import solver
from upcross.study.reading import read_settings

CASE_B = "--gamma 0.8 --D 0.44 --paths 1e4"


def point(arguments, *more):
    return CliRunner().invoke(app, ["point", *arguments.split(), *map(str, more)])


def printed_json(arguments):
    return json.loads(point(arguments, "--json").stdout, parse_constant=pytest.fail)


def table(result):
    """The words of each method's line."""
    lines = result.stdout.split("\n\n")[2].splitlines()
    return {name: rest for name, *rest in map(str.split, lines)}


def test_the_table_has_the_reference_values_of_case_b():
    case, result = CASES["b"], point(CASE_B)
    rows = table(result)
    assert f"T_R        = {case['T_R']:.4g}" in result.stdout
    assert float(rows["exact"][1]) * case["T_R"] == pytest.approx(case["kappa_true_over_n0"], abs=0.002)
    for name, verdict in (("hertz", "invalid"), ("stratonovich", "valid")):
        assert float(rows[name][2]) == pytest.approx(case[f"ks_{name}"], abs=0.001)
        assert rows[name][-1] == verdict


@pytest.mark.parametrize("tau", [0, 0.5])
def test_a_point_gets_the_studys_numbers(quick_study, tau):
    paths = read_settings(QUICK)["simulation"]["paths"]
    methods = printed_json(f"--gamma 0.8 --D 0.44 --tau {tau} --paths {paths}")["methods"]
    cell = xarray.load_dataset(quick_study / VALIDITY).sel(gamma=0.8, D=0.44, tau=tau)
    for name in ("hertz", "stratonovich", "renewal"):
        mapped = cell.sel({"method": name})
        assert methods[name]["verdict"] == mapped.verdict.flag_meanings.split()[mapped.verdict.item()]
        for number in ("ks", "ks_error", "kappa_ratio", "estimated_error"):
            assert methods[name][number] == pytest.approx(mapped[number].item(), rel=1e-4, abs=1e-7)


def test_times_past_the_range_of_floats_are_printed_in_full_and_are_null_in_json():
    rare = "--gamma 10 --D 0.003 --paths 1e4"
    # T_R = 2π exp(γ/2D)
    assert table(point(rare))["hertz"][:2] == ["4.191e+724", "2.386e-725"]
    content = printed_json(rare)
    assert content["T_R"] is None
    assert content["log10_T_R"] == pytest.approx(724.6223, abs=1e-4)


def test_the_simulated_mean_is_shown_with_its_error():
    mean, sign, percent = table(point(CASE_B))["simulation"][:3]
    numbers = printed_json(CASE_B)["methods"]["simulation"]
    assert sign == "+-" and abs(float(mean) - 13.06387) < numbers["mean_error"] < 0.5
    assert float(percent.rstrip("%")) == pytest.approx(
        100 * numbers["mean_error"] / numbers["mean"], rel=0.05
    )


def test_a_breakdown_is_named_and_leaves_no_mean():
    words = table(point("--gamma 0.2 --D 0.3 --paths 1e4"))["stratonovich"]
    assert words[:2] == ["-", "-"]
    assert "undefined, breaks down at T =" in " ".join(words)
    assert float(words[-1]) == pytest.approx(10.1, abs=0.05)


def test_an_unconverged_exact_solution_is_flagged_and_is_not_the_reference(monkeypatch):
    exact = solver.exact
    monkeypatch.setattr(solver, "exact", lambda process: replace(exact(process), doubt="too coarse"))
    result = point(CASE_B)
    assert table(result)["exact"][-2:] == ["NOT", "CONVERGED"]
    assert table(result)["simulation"][-1] == "reference"
    assert "Warning: exact did not converge: too coarse" in result.stdout


def test_references_that_disagree_are_warned_of(monkeypatch):
    exact = solver.exact
    monkeypatch.setattr(solver, "exact", lambda process: exact(process.amplified(1.2)))
    assert printed_json(CASE_B)["warnings"] == [
        "the exact solution and the simulation differ beyond their errors"
    ]


def test_the_files_hold_every_methods_distribution(tmp_path):
    out, plot = tmp_path / "new folder" / "é.nc", tmp_path / "point.png"
    assert point(CASE_B, "--method", "markov", "--out", out, "--plot", plot).exit_code == 0
    assert plot.read_bytes().startswith(b"\x89PNG")
    saved, expected = xarray.load_dataset(out), distributions("b")
    assert saved.sel(approximation="exact").mean_time == pytest.approx(13.06387, abs=1e-4)
    assert saved.method.values.tolist() == [
        "hertz",
        "stratonovich",
        "markov",
        "renewal",
        "simulation",
        "exact",
    ]
    np.testing.assert_array_equal(saved.verdict, [2, 0, 2, 0, np.nan, np.nan])
    for name, column in (("exact", "cdf_true"), ("hertz", "cdf_hertz")):
        cdf = saved.cdf.sel({"method": name}).interp(t=expected["T"], method="cubic")
        np.testing.assert_allclose(cdf, expected[column], atol=2e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--gamma -1 --D 1", "--gamma: must be above 0"),
        ("--gamma 1 --D nan", "--D: must be finite"),
        ("--gamma 1 --D 1e-30", "--D: past the limits"),
        ("--gamma 1 --D 1 --x0 2", "--x0: must be below the threshold"),
        ("--gamma 1 --D 1 --initial-noise random", "--initial-noise: must be one of"),
        ("--gamma 1 --D 1 --method herz", "--method: must be one of"),
        ("--gamma 1 --D 1 --paths 0.5", "--paths: must be a whole number"),
        ("--gamma 1 --D 1 --tolerance 2", "--tolerance: must be below 1"),
        ("--gamma 1 --D 1 --plot point.txt", "--plot: the name must end in"),
        ("--gamma 1 --D 1 --out file/point.nc", "--out: cannot write"),
    ],
)
def test_bad_input_is_refused_in_one_line_before_any_work(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    result = point(arguments)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (2, "")
    assert line.startswith(f"Error: {message}")


@pytest.mark.parametrize("command", ["", "point", "init", "run"])
def test_help_shows_examples_without_importing_the_numerics(command):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "upcross.cli", *command.split(), "--help"],
        env=os.environ | {"PYTHONPATH": str(ROOT / "scripts")},
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "Example" in run.stdout
    assert "typer" in imported
    assert imported.isdisjoint({"numba", "numpy", "xarray"})


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    kernels = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for expected in (1, 0):
        with progress():
            assert [kernel() for kernel in kernels] == [1, 2]
        assert capsys.readouterr().err.count(COMPILING) == expected
