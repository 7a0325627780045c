"""What the Snakefile needs to know about a study, in the shapes that rules take."""

import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from upcross.jobs import costs, sources, stages, stale_results
from upcross.layout import ROOT
from upcross.study.config import ConfigError, Study, study_of
from upcross.study.grid import RESULTS, Row
from upcross.study.reading import merge, read_settings

SCRIPTS = ROOT / "scripts"
_SCRIPT_OF = {
    "crossings": "tabulate_row.py",
    "approximations": "approximate_row.py",
    "simulation": "simulate_row.py",
    "exact": "solve_row.py",
}


def load_study(workflow: Any, config: Mapping[str, Any]) -> Study:
    """The study that the config describes. A mistake in it ends the run here, with no traceback."""
    try:
        study = study_of(merge(_layers(workflow, config)))
        if workflow.is_main_process:
            check_cells(study)
    except ConfigError as error:
        problems = "".join(f"\n  {line}" for line in str(error).splitlines())
        sys.exit(f"The config was refused, and nothing was run:{problems}")
    return study


def _layers(workflow: Any, config: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The sources of settings, weakest first. Files are read again, since `config` hides repeated keys."""
    if not workflow.modifier.is_main_snakefile():
        return [config]  # Another workflow uses this one as a module, and the files are that one's.
    beside = Path(str(workflow.basedir)) / "config.yaml"
    command_line = workflow.config_settings
    declared = workflow.configfiles[len(command_line.configfiles) :]
    files = [beside] * beside.is_file() + [*declared, *command_line.configfiles]
    return [*(read_settings(Path(file)) for file in files), command_line.config or {}]


def check_cells(study: Study) -> None:
    """Refuse what the Oscillator would. Its limits are monotonic in D, so that axis's ends stand for all."""
    from upcross.study.cells import processes

    grid, model = study.grid, study.model.model_dump()
    for tau in grid.tau:
        for gamma in grid.gamma:
            for D in (grid.D[0], grid.D[-1]):
                try:
                    processes({"model": model, "gamma": gamma, "tau": tau, "D": [D]})
                except (ValueError, ArithmeticError) as error:
                    key, _, reason = str(error).partition(": ")
                    section = "model" if key in model else "grid"
                    problem = f"{section}.{key}: {reason}" if key.isidentifier() else f"model: {error}"
                    raise ConfigError(f"{problem} (at gamma = {gamma:g}, tau = {tau:g}, D = {D:g})") from None


def code_digest(script: str, *patterns: str) -> str:
    """A parameter that changes with a step's code, and with files of the package that match the patterns."""
    return sources.digest(SCRIPTS / script, patterns=patterns)


def job_environment() -> str:
    """Shell commands to start every job with."""
    commands = (
        "set -euo pipefail; "
        # BLAS would split its sums by thread, so that the last digits depended on --cores.
        "export OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 OMP_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1; "
        # No file changes once it has its name, so locks protect nothing, and notebooks hold them.
        "export HDF5_USE_FILE_LOCKING=FALSE; "
        # Snakemake puts the scripts' folder last, behind any other installed upcross.
        f"export PYTHONPATH={shlex.quote(str(SCRIPTS))}${{PYTHONPATH:+:$PYTHONPATH}}; "
    )
    return re.sub(r"([{}])", r"\1\1", commands)


def row_files(study: Study, stage: str) -> list[str]:
    return [str(row.path(stage)) for row in stages.rows_of(study, stage)]


class Stage:
    """The jobs that fill one folder of results, a row each."""

    def __init__(self, workflow: Any, study: Study, name: str) -> None:
        self._workflow, self._study, self._name = workflow, study, name
        self._rows = {row.name: row for row in stages.rows_of(study, name)}
        loaded = {"crossings": stages.tabulated_methods(study), "approximations": study.methods}.get(name, ())
        self.code = sources.digest(SCRIPTS / _SCRIPT_OF[name], [f"upcross.methods.{one}" for one in loaded])

    def settings(self, wildcards: Any) -> dict[str, Any]:
        return stages.row_settings(self._study, self._name, self._row(wildcards))

    def rerun_if_outdated(self, wildcards: Any) -> list[str]:
        path = str(self._row(wildcards).path(self._name))
        return stale_results.rerun_if_outdated(self._workflow, path, self.settings(wildcards), self.code)

    def threads(self, wildcards: Any) -> int:
        return self._cost(wildcards).threads

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self._cost(wildcards).mem_mb(threads, attempt)

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self._cost(wildcards).runtime(threads, attempt)

    def _cost(self, wildcards: Any) -> costs.Cost:
        return costs.of_row(self._study, self._name, self._row(wildcards))

    def _row(self, wildcards: Any) -> Row:
        if wildcards.row not in self._rows:
            raise ValueError(f"{wildcards.row} is not one of this study's rows under {self._name}/")
        return self._rows[wildcards.row]


def print_summary(workflow: Any) -> None:
    """Say what the maps show, if this run made or used them."""
    if any(job.rule.name == "compare" for job in workflow.dag.jobs):
        from upcross.study.summary import summary

        print(summary(RESULTS), flush=True)
