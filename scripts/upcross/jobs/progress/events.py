"""Follow Snakemake's log: move the bar, and keep routine messages off the console.

This is a handler that the Snakefile adds. A logger plugin could not see the jobs that have yet to start.
"""

import logging
import os
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

from snakemake.logging import logger

from upcross.jobs.progress.display import showing
from upcross.jobs.progress.estimate import Estimate, Status
from upcross.jobs.progress.weights import weight
from upcross.layout import BAR_VARIABLE

_OUTPUT_OPTIONS = ("dryrun", "verbose", "quiet", "printshellcmds", "debug_dag", "log_handler_settings")
# How the messages begin that are shown although Snakemake ranks them below warnings.
_NOTICES = (
    "Nothing to be done",
    "SLURM run ID",
    "Trying to restart",
    "Removing output files of failed job",
    "Waiting at most",
    "Will exit after",
    "Terminating processes",
    "Creating conda environment",
    "Pulling singularity image",
    "Report created",
)


def show_bar_if_asked(workflow: Any) -> None:
    """`upcross run` asks. Snakemake's own options for what to print win, from a profile too."""
    # Jobs must not inherit the request, since they may read the Snakefile again.
    if not os.environ.pop(BAR_VARIABLE, ""):
        return
    if any(getattr(workflow.output_settings, option) for option in _OUTPUT_OPTIONS):
        return
    for console in logger.handlers:
        if console.name == "DefaultStreamHandler":
            # First, so that the bar knows of a message before the console is asked to show it.
            logger.handlers.insert(0, bar := _Bar(workflow))
            console.addFilter(bar.leaves_to_the_console)
            return


class _Bar(logging.Handler):
    """Does nothing until jobs are to be executed, so modes such as --summary print as they always do."""

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow, self._is_executing = workflow, False
        self._estimate, self._display = Estimate({}, time.monotonic()), ExitStack()
        self._counting = threading.Lock()  # The display reads the estimate from its own thread.

    def leaves_to_the_console(self, record: logging.LogRecord) -> bool:
        message = str(record.msg)
        if not self._is_executing:
            return not message.startswith("Assuming unrestricted shared filesystem")
        is_from_a_snakefile = not record.pathname.endswith(".py")
        return record.levelno >= logging.WARNING or is_from_a_snakefile or message.startswith(_NOTICES)

    def emit(self, record: Any) -> None:
        now = time.monotonic()
        match getattr(record, "event", None):
            case "workflow_started":
                # A debugger and a notebook need the terminal.
                settings = self._workflow.execution_settings
                self._is_executing = not (settings.debug or settings.edit_notebook)
            case _ if not self._is_executing or self._workflow.dryrun:
                self._is_executing = False
            case "run_info":
                self._estimate = Estimate(self._weights(), now)
                self._display.enter_context(showing(self._status))
            case "progress" if record.done == record.total:
                self._display.close()
            case "progress" if record.total != len(self._estimate.weights):
                self._estimate.weights = self._weights()  # A checkpoint has changed the jobs.
            case "job_info" if record.local:  # A submitted job may still be in the queue.
                with self._counting:
                    self._estimate.start(record.jobid, record.threads, now)
            case "job_error":
                with self._counting:
                    self._estimate.fail(record.jobid)
            case "job_finished":
                with self._counting:
                    self._estimate.finish(record.job_id, now)

    def close(self) -> None:
        """Snakemake calls this however the run ends."""
        self._display.close()
        if self._is_executing:
            self._is_executing = False
            for path in self._workflow.logger_manager.get_logfile():
                with suppress(OSError):
                    print(f"Full log: {path}", file=sys.stderr)
        super().close()

    def _weights(self) -> dict[int, float]:
        dag = self._workflow.dag
        return {dag.jobid(job): weight(job) for job in dag.needrun_jobs(exclude_finished=False)}

    def _status(self) -> Status:
        with self._counting:
            return self._estimate.status(time.monotonic())
