"""What surrounds every step script: its log, its threads, and a failure that says where and why."""

import faulthandler
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from upcross.jobs.collector import collect_only_new_objects
from upcross.numerics.kernels import cache_folders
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
    # Where the home folder is read-only, as on some compute nodes, jobs can still share what they compile.
    cache_folders.append(Path(".snakemake", "kernels").absolute())
    try:
        _redirect_output(snakemake.log[0])
        started = time.perf_counter()
        print(f"{name}, on {snakemake.threads} thread(s)", flush=True)
        yield
        print(f"Done in {time.perf_counter() - started:.2f} s.", flush=True)
    except (Exception, KeyboardInterrupt) as error:
        notes = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
        message = f"{name} failed{notes}: {type(error).__name__}: {error}"
        # On a full disk the log takes nothing, so the message also goes to the console.
        for stream, text in ((console, message), (sys.stderr, traceback.format_exc() + message)):
            with suppress(OSError):
                print(text, file=stream, flush=True)
        os._exit(1)
    # Every file is closed by now, and shutting numba and LLVM down would add a fifth to a short job.
    os._exit(0)


def _redirect_output(log: str) -> None:
    """Swap the descriptors themselves, to catch what HDF5, LLVM or a crash writes as well."""
    with open(log, "wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    faulthandler.enable()
