"""Follow the manual as a reader would. A `text` block shows part of what the block before it prints."""

import contextlib
import inspect
import io
import os
import pkgutil
import re
import shlex
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
import typer

import upcross
from studies import ROOT, copy_of_workflow
from upcross.cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PYTHON = shlex.quote(sys.executable)
SHELL = f"""set -e
python() {{ {PYTHON} "$@"; }}
upcross() {{ python -m upcross.cli "$@"; }}
snakemake() {{ python -m snakemake "$@"; }}
"""
# tests/packaging runs the installations, and this is the test suite.
NOT_REPEATED = r"(?m)^(python3 -m venv|source|pip install|\./run test) .*"
NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"


def follow(page, edit=lambda commands: commands):
    """Run a page's blocks in order from the current folder, and return all that they print."""
    names, printed = {}, []
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text()):
        match language:
            case "sh":
                printed.append(run_commands(edit(re.sub(NOT_REPEATED, "", block))))
            case "python":
                with contextlib.redirect_stdout(io.StringIO()) as output:
                    exec(block, names)
                printed.append(output.getvalue())
            case "yaml":
                Path(block.splitlines()[0].removeprefix("# ")).write_text(block)
            case "text":
                assert_shown(block, printed[-1])
    return "".join(printed)


def run_commands(commands):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "scripts")}
    run = subprocess.run(
        ["bash", "-c", f"{SHELL}{commands}\npwd"], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    os.chdir(run.stdout.splitlines()[-1])
    return run.stdout


def assert_shown(shown, printed):
    """The same words, and the same numbers to their last digit or 0.1%, but for the size of error bars."""
    shown, printed = (
        re.sub(r"\+- \S+|\s", " ", text).replace("[", "[ ").replace("]", " ]") for text in (shown, printed)
    )
    words = [re.escape(" ".join(part.split())).replace(r"\ ", r"\s+") for part in re.split(NUMBER, shown)]
    found = re.search(rf"\s*({NUMBER})\s*".join(words), printed)
    assert found, printed
    for text, number in zip(re.findall(NUMBER, shown), found.groups(), strict=True):
        last_digit = 10.0 ** Decimal(text).as_tuple().exponent if "." in text else 0
        assert float(number) == pytest.approx(
            float(text), rel=1e-3, abs=min(1.01 * last_digit, abs(float(text)) / 4)
        ), printed


@pytest.mark.parametrize("printed", ["rate 0", "rate 0.001850", "rate -0.001828", "rates 0.001828"])
def test_a_page_that_shows_another_small_number_is_caught(printed):
    assert_shown("rate 0.001828", "the rate 0.001829")
    with pytest.raises(AssertionError):
        assert_shown("rate 0.001828", printed)


def test_the_readme_works_as_written_with_the_default_study_only_planned(tmp_path, monkeypatch):
    def planning(commands):
        return re.sub(
            r"(?m)^(upcross run|snakemake)", r"\1 --dry-run", commands.replace("./run", "upcross run")
        )

    monkeypatch.chdir(copy_of_workflow(tmp_path / "clone"))
    # A fresh clone holds these, and they must not pass for a finished study.
    for tracked in (Path("results/validity.csv"), Path("results/figures/phase_diagram.png")):
        tracked.parent.mkdir(exist_ok=True)
        tracked.touch()
    printed = follow("README.md", planning)
    for rule, jobs in (("simulate", 48), ("compare", 1), ("draw_maps", 1)):
        # Each of the two plans lists it twice, before the example's.
        assert re.findall(rf"(?m)^{rule} +(\d+)$", printed)[:4] == [str(jobs)] * 4
    assert "simulate" in run_commands("upcross run --dry-run")  # The equations that it ends with.


@pytest.mark.thorough
def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("docs/tutorial.md")
    assert (tmp_path / "point.png").exists() and Path.cwd().name == "spring"
    assert all(map(os.path.exists, re.findall(r"`(results/\S+)`", (ROOT / "docs/tutorial.md").read_text())))


def test_the_python_reference_works_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "343.05" in follow("docs/python.md")


def test_the_page_on_windows_works_as_written():
    assert "6.284e-07" in follow("docs/windows.md")


@pytest.mark.slow
def test_the_page_on_nonlinear_models_works_as_written():
    assert follow("docs/nonlinear.md").count("0.4") == 2


@pytest.mark.parametrize("name", upcross.__all__)
def test_the_python_reference_gives_each_public_names_arguments(name):
    (arguments,) = re.findall(rf"`{name}\((.*?)\)`", (ROOT / "docs/python.md").read_text())
    documented = [argument.partition("=")[0] for argument in arguments.split(", ") if argument != "*"]
    assert documented == list(inspect.signature(getattr(upcross, name)).parameters)


def test_the_command_lines_page_names_every_option_of_point():
    options = {parameter.opts[0] for parameter in typer.main.get_command(app).commands["point"].params}
    assert options <= set(re.findall(r"--[\w-]+", (ROOT / "docs/cli.md").read_text()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, heading in re.findall(r"\]\((?!http)([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / file
        assert target.exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def section_of_contributing(title):
    return (ROOT / "docs/contributing.md").read_text().partition(f"## {title}\n")[2].partition("\n## ")[0]


def test_the_way_of_one_cell_names_functions_that_exist():
    way = section_of_contributing("The way of one cell")
    stages = re.findall(r"(?m)^(\w+) +\w+\.\w+\.", way)
    assert stages == ["state", "tabulate", "solve", "judge", "store", "draw"]
    for module, function in re.findall(r"\b([a-z_.]+)\.(?!nc\b)(\w+)", way):
        assert pkgutil.resolve_name(f"upcross.{module}:{function}").__module__ == f"upcross.{module}"


def test_the_layers_are_those_that_import_linter_enforces():
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    rows = re.findall(r"(?m)^\| (`.*?) \|", section_of_contributing("Layout"))
    assert [" | ".join(re.findall(r"\w+", row)) for row in rows] == contract["layers"]
