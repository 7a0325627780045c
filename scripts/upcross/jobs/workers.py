"""Spread work over processes, for a step that spends its time in Python and gains nothing from threads."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from upcross.numerics.threads import set_threads


@contextmanager
def process_pool(processes: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Give a function like `map`. No NetCDF file may be open when it is first called, since it forks."""
    if processes <= 1:
        yield map
        return
    # A spawned worker would run the job's script again.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start_worker) as pool:
        try:
            yield pool.map
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _start_worker() -> None:
    """Keep to one core, and end with the parent: a worker would otherwise wait for ever on a killed job."""
    set_threads(1)

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
