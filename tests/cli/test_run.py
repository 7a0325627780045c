"""What `upcross run` prints, with and without a terminal."""

import os
import pty
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from studies import ROOT, VALIDITY

RUN = [sys.executable, "-m", "upcross.cli", "run", "--cores=1"]
OWN_RULES = """
rule talk:
    shell: "echo '[bold]to stdout'; echo to stderr >&2"
rule fail:
    shell: "echo the cause >&2; exit 3"
rule wait:
    shell: "echo $$ > pid.part; mv pid.part pid; until [ -e go ]; do sleep 0.05; done"

small, large = (costs.Resources(costs.Cost(seconds)) for seconds in (999.5, 2999.5))
rule cheap:
    output: touch("cheap")
    resources: runtime=small.runtime
    shell: "true"
rule dear:
    input: "cheap"
    resources: runtime=large.runtime
    shell: "false"
rule after_rows:
    input: steps["simulate"].files
    shell: "false"
"""


@pytest.fixture(autouse=True)
def in_a_released_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts"))
    monkeypatch.setenv("TERM", "xterm")
    Path("Snakefile").write_text((ROOT / "tests/released/ea54460/study/Snakefile").read_text() + OWN_RULES)
    Path("config.yaml").write_text("grid: {gamma: 3, D: 1, tau: 1}\nsimulation: {paths: 500}")


def run(*arguments, command=RUN):
    return subprocess.run([*command, *arguments], capture_output=True, text=True, timeout=600)


def on_a_terminal(*arguments, meanwhile=lambda process: None):
    """The exit status, all that was written, and the lines that are left on the screen."""
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(
        [*RUN, "--nocolor", "--", *arguments],
        start_new_session=True,
        # Tests that run in a shell's background inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **streams,
    ) as process:
        os.close(terminal)
        meanwhile(process)
        written = b""
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                written += chunk
    os.close(screen)
    text = written.decode()
    return process.returncode, text, [line.rpartition("\r\x1b[K")[2] for line in text.split("\r\n")[:-1]]


def await_the_job(process):
    while not Path("pid").exists():
        assert process.poll() is None
        time.sleep(0.05)


def test_a_terminal_is_left_with_one_bar_then_the_summary_and_the_log():
    status, written, (bar, heading, *_, log) = on_a_terminal(VALIDITY)
    assert status == 0
    assert re.search(r"[█#]+[░-]+ +\d+% [1-3]/4 jobs, \d+:\d\d left", written)
    assert re.fullmatch(r"[█#]+ 100% 4/4 jobs, \d+:\d\d elapsed", bar)
    assert heading.startswith("1 cell, at a tolerance")
    assert "localrule compare:" in Path(log.removeprefix("Full log: ")).read_text()
    assert run(VALIDITY).stderr.startswith("Nothing to be done")


def test_what_a_rule_prints_stands_above_the_bar_as_it_is(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    _, written, lines = on_a_terminal("talk")
    assert lines[:2] == ["[bold]to stdout", "to stderr"]
    assert lines[2].startswith("####") and written.isascii()


def test_without_a_terminal_there_are_plain_lines_and_the_streams_stay_apart():
    done = run("talk")
    assert done.stdout == "[bold]to stdout\n"
    assert "100% 1/1 jobs" in done.stderr and "to stderr" in done.stderr
    assert "\x1b" not in done.stderr and "jobid" not in done.stderr


def test_a_failure_shows_its_cause_and_ends_with_the_log():
    status, _, lines = on_a_terminal("fail")
    assert status == 1
    assert {"the cause", "Error in rule fail:"} < set(lines)
    assert " 0% 0/1 jobs" in lines[-2] and lines[-1].startswith("Full log: ")


@pytest.mark.slow
def test_a_locked_folder_says_so():
    Path(".snakemake/locks").mkdir(parents=True)
    Path(".snakemake/locks/0.output.lock").write_text("cheap\n")
    done = run("cheap")
    assert done.returncode == 1 and "Directory cannot be locked" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("target", "percent"), [("dear", 25), ("after_rows", 9)])
def test_jobs_count_by_their_predicted_cost(target, percent):
    assert f" {percent}% 1/2 jobs" in run(target).stderr.splitlines()[-2]


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["--full-output talk", "talk --full-output", "talk --verbose"])
def test_a_flag_brings_back_snakemakes_messages(arguments):
    printed = run(*arguments.split()).stderr
    assert "localrule talk:" in printed and "1/1 jobs" not in printed


@pytest.mark.parametrize("mode", ["--dry-run", "--summary", "--unlock", "--quiet=all"])
@pytest.mark.thorough
def test_snakemakes_own_modes_print_what_they_always_do(mode):
    plain = [sys.executable, "-m", "snakemake", "--cores=1"]
    ours, theirs = run("talk", mode), run("talk", mode, command=plain)
    assert ours.stderr == theirs.stderr
    assert len(ours.stdout.splitlines()) == len(theirs.stdout.splitlines())


def test_ctrl_c_ends_the_run_and_its_job_and_leaves_a_whole_line():
    def interrupt(process):
        await_the_job(process)
        os.killpg(process.pid, signal.SIGINT)

    status, written, lines = on_a_terminal("wait", meanwhile=interrupt)
    assert status == 1
    assert not psutil.pid_exists(int(Path("pid").read_text()))
    assert written.endswith("\n") and "Traceback" not in written
    assert any(line.startswith("Terminating processes") for line in lines)


def test_sigterm_lets_the_running_job_finish():
    def terminate(process):
        await_the_job(process)
        process.terminate()
        Path("go").touch()

    status, _, lines = on_a_terminal("wait", meanwhile=terminate)
    assert status == 1
    assert any("100% 1/1 jobs" in line for line in lines)
