"""./run's bookkeeping, with an interpreter that only records what it is asked to do."""

import os
import shutil
import subprocess
import sys

import pytest

from studies import ROOT

RECORDER = """#!/bin/sh
case "$1 $2" in
  "-c "*) echo "$0"; exit ;;
  "-m venv") mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
  "--version ") echo Python 3.14.0; exit ;;
  "-m pip")
    if [ -n "$INTERRUPT" ]; then exit 130; fi
    if [ -n "$PIP_ERROR" ]; then echo "$PIP_ERROR" >&2; exit 1; fi ;;
esac
printf '%s|' "$@" >>"$CALLS"
echo >>"$CALLS"
"""


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "my étude"
    shutil.copytree(ROOT / "envs", folder / "envs")
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    (tmp_path / "python").write_text(RECORDER)
    (tmp_path / "python").chmod(0o755)
    return folder


def run(checkout, *arguments, **environment):
    """Return the process, and as its `calls` the arguments of each call to Python."""
    calls = checkout.parent / "calls"
    calls.write_text("")
    environment = {**os.environ, "PYTHON": checkout.parent / "python", "CALLS": calls, **environment}
    process = subprocess.run([checkout / "run", *arguments], env=environment, capture_output=True, text=True)
    process.calls = [line.split("|")[:-1] for line in calls.read_text().splitlines()]
    return process


def modules(process):
    return [call[1] for call in process.calls]


def installed(process):
    return [os.path.basename(call[-1]) for call in process.calls if "--requirement" in call]


def test_the_first_run_installs_only_what_the_study_needs_and_the_second_nothing(checkout):
    first = run(checkout)
    assert modules(first) == ["venv", "pip", "pip", "compileall", "upcross.cli"]
    assert installed(first) == ["requirements.txt"]
    assert run(checkout, "--configfile", "a b").calls == [["-m", "upcross.cli", "run", "--configfile", "a b"]]


@pytest.mark.parametrize("command", ["test", "test-cluster"])
def test_the_tests_add_their_own_packages(checkout, command):
    assert installed(run(checkout, command)) == ["requirements.txt", "requirements-dev.txt"]


def test_the_benchmarks_leave_the_studys_environment_alone(checkout):
    process = run(checkout, "bench", "n2")
    assert installed(process) == ["requirements-bench.txt"]
    assert process.calls[-1] == ["tests/benchmarks/run.py", "n2"]
    assert not (checkout / ".venv").exists()


def test_changed_pins_are_installed_into_the_same_environment(checkout):
    run(checkout)
    (checkout / "envs" / "requirements.txt").write_text("numpy==3.0.0\n")
    assert modules(run(checkout)) == ["pip", "pip", "compileall", "upcross.cli"]


def test_an_interrupted_install_is_started_afresh(checkout):
    assert run(checkout, INTERRUPT="yes").returncode
    (checkout / ".venv" / "half-written").touch()
    assert modules(run(checkout))[0] == "venv"
    assert not (checkout / ".venv" / "half-written").exists()


def test_an_interrupted_install_of_the_tests_packages_is_redone_and_spares_the_study(checkout):
    run(checkout)
    assert run(checkout, "test", INTERRUPT="yes").returncode
    assert modules(run(checkout)) == ["upcross.cli"]
    assert "--ignore-installed" in run(checkout, "test").calls[0]


def test_a_moved_checkout_gets_a_new_environment(checkout):
    run(checkout)
    assert modules(run(checkout.rename(checkout.with_name("moved"))))[0] == "venv"


def test_an_unusable_python_is_refused_in_one_line(checkout):
    process = run(checkout, PYTHON="false")
    assert process.returncode
    assert process.stderr.startswith("upcross needs Python 3.11 or later")
    assert not (checkout / ".venv").exists()


def only_these_pythons(folder, minors):
    """A PATH of the tools that ./run needs, and recorders that answer its probe as Python 3.<minor> would."""
    folder.mkdir()
    for tool in ("bash", "cat", "cksum", "cp", "dirname", "find", "grep", "mkdir", "rm", "sort", "touch"):
        (folder / tool).symlink_to(shutil.which(tool))
    for name, minor in minors.items():
        pretend = f"import sys; sys.version_info, sys.executable = (3, {minor}), '$0'"
        probe = f'code=$2; shift 2; exec "{sys.executable}" -c "{pretend}\n$code" "$@"'
        (folder / name).write_text(RECORDER.replace('echo "$0"; exit', probe) + f"# {name}")
        (folder / name).chmod(0o755)
    return folder


@pytest.mark.parametrize(
    ("minors", "chosen"),
    [
        ({"python3": 9, "python3.14": 14}, "python3.14"),
        ({"python3.9": 9, "python3.20-config": 20, "python3.21": 21}, "python3.21"),
        ({"python3.14": 14, "python3.15": 15}, "python3.14"),
        ({"python3": 14, "python3.14": 14, "python3.12": 12}, "python3.12"),
        ({"python3": 12, "python3.11": 11}, "python3"),
    ],
)
def test_any_python_from_3_11_is_found_and_one_that_needs_no_compiler_is_preferred(checkout, minors, chosen):
    process = run(checkout, PYTHON="", PATH=only_these_pythons(checkout.parent / "bin", minors))
    assert process.returncode == 0, process.stderr
    assert (checkout / ".venv" / "bin" / "python").read_text().endswith(f"# {chosen}")


@pytest.mark.parametrize(
    ("error", "missing"),
    [
        ("error: command 'gcc' failed: No such file or directory", "no C compiler"),
        ("error: [Errno 2] No such file or directory: 'gcc'", "no C compiler"),
        ("_map.c:2:10: fatal error: Python.h: No such file or directory", "headers are missing"),
        ("error: command '/usr/bin/gcc' failed with exit code 1", "that failed"),
    ],
)
def test_a_failure_to_compile_names_what_is_missing_in_place_of_pips_log(checkout, error, missing):
    log = "copying a file\n" * 50 + f"{error}\n  ERROR: Failed building wheel for immutables"
    process = run(checkout, PIP_ERROR=log)
    assert process.returncode
    assert "Python 3.14.0 has no wheel of immutables" in process.stderr
    assert missing in process.stderr
    assert "copying" not in process.stderr
    assert log in (checkout / ".venv" / "pip.log").read_text()


def test_any_other_failure_of_pip_is_shown_as_it_is(checkout):
    process = run(checkout, PIP_ERROR="ERROR: No matching distribution found for numba")
    assert process.returncode
    assert process.stderr.endswith("ERROR: No matching distribution found for numba\n")
