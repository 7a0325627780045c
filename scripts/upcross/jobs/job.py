"""What surrounds every step script: its log, its threads, and a failure that says where and why."""

import faulthandler
import os
import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from upcross.jobs.collector import collect_only_new_objects
from upcross.jobs.forking.client import leave
from upcross.numerics.kernels import also_cache_in_study
from upcross.numerics.threads import set_threads
from upcross.storage.files import step_attributes


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Run a script's main block with its output in the rule's log, and end the process after it."""
    name = " ".join([snakemake.rule, *snakemake.wildcards])
    console = os.fdopen(os.dup(2), "w", errors="backslashreplace")
    collect_only_new_objects()
    set_threads(snakemake.threads)
    step_attributes["code_digest"] = snakemake.params.code
    also_cache_in_study()
    try:
        _redirect_output(snakemake.log[0])
        started, cpu_before = time.perf_counter(), time.process_time()
        print(f"{name}, on {snakemake.threads} thread(s)", flush=True)
        yield
        print(f"Done in {time.perf_counter() - started:.2f} s, {_usage(cpu_before)}.", flush=True)
    except (Exception, KeyboardInterrupt) as error:
        notes = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
        message = f"{name} failed{notes}: {type(error).__name__}: {error}"
        # On a full disk the log takes nothing, so the message also goes to the console.
        for stream, text in ((console, message), (sys.stderr, traceback.format_exc() + message)):
            with suppress(OSError):
                print(text, file=stream, flush=True)
        leave(1)
    leave(0)


def _usage(cpu_before: float) -> str:
    """For setting a rule's resources. The CPU time includes that of any workers."""
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = time.process_time() - cpu_before + workers.ru_utime + workers.ru_stime
    peak = max(own.ru_maxrss, workers.ru_maxrss) / (2**20 if sys.platform == "darwin" else 2**10)
    return f"with {seconds:.2f} s of CPU time and at most {peak:.0f} MB in a process"


def _redirect_output(log: str) -> None:
    """Swap the descriptors themselves, to catch what HDF5, LLVM or a crash writes as well."""
    with open(log, "wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    faulthandler.enable()
