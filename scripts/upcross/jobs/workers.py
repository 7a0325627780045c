"""Spread work over processes, for a step that spends its time in Python and gains nothing from threads."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

from upcross.numerics.threads import Item, Result


def process_map(
    function: Callable[[Item], Result], items: Iterable[Item], processes: int
) -> Iterator[Result]:
    """The results in order. No NetCDF file may be open, since the workers are forked."""
    if processes <= 1:
        yield from map(function, items)
        return
    # A spawned worker would run the job's script again.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _end_with_parent) as pool:
        try:
            yield from pool.map(function, items)
        except (Exception, KeyboardInterrupt):
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _end_with_parent() -> None:
    """A worker would otherwise wait for ever on a job that was killed."""

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
