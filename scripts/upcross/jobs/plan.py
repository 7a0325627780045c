"""What the Snakefile does around its jobs: read the config, set their environment, and summarise."""

import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from upcross.jobs.costs import is_for_cluster
from upcross.jobs.forking.launch import start_server
from upcross.jobs.sources import SCRIPTS
from upcross.layout import make_output_safe_for_the_console
from upcross.study.config import study_of
from upcross.study.grid import RESULTS
from upcross.study.reading import merge, read_settings
from upcross.study.sections import ConfigError, refusal
from upcross.study.settings import Study


def load_study(workflow: Any, config: Mapping[str, Any]) -> Study:
    """The study that the config describes. A mistake in it ends the run here, with no traceback."""
    make_output_safe_for_the_console()
    try:
        study = study_of(merge(_layers(workflow, config)))
        if workflow.is_main_process:
            study.check_cells()
    except ConfigError as error:
        sys.exit(refusal(error))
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


def job_environment() -> str:
    """Shell commands to start every job with, escaped for Snakemake's `shell.prefix`."""
    return re.sub(r"([{}])", r"\1\1", _environment())


def speed_up_local_run(workflow: Any) -> None:
    """Start the fork server, and lift Snakemake's default limit of 100 jobs a second.

    Under any limit, each finished job adds a pass of the scheduler to every later second.
    """
    if not is_for_cluster(workflow):
        start_server(_environment())
        limit = getattr(workflow.scheduler, "job_rate_limiter", None)
        if limit and limit.max_jobs >= 100 * limit.timespan:
            workflow.scheduler.job_rate_limiter = None


def _environment() -> str:
    return (
        "set -euo pipefail; "
        # BLAS would split its sums by thread, so that the last digits depended on --cores.
        "export OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 OMP_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1; "
        # No file changes once it has its name, so locks protect nothing, and notebooks hold them.
        "export HDF5_USE_FILE_LOCKING=FALSE; "
        # glibc would hand NumPy's temporary arrays back to the system, and fault each page in again.
        f"export MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_={1 << 30}; "
        # Snakemake puts the scripts' folder last, behind any other installed upcross.
        f"export PYTHONPATH={shlex.quote(str(SCRIPTS))}${{PYTHONPATH:+:$PYTHONPATH}}; "
    )


def print_summary(workflow: Any) -> None:
    """Say what the maps show, if this run made or used them."""
    if any(job.rule.name == "compare" for job in workflow.dag.jobs):
        from upcross.study.summary import summary

        print(summary(RESULTS), flush=True)
