"""Spread work over threads, with results in the order of the input."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: int | None = None
_worker = threading.local()


def set_threads(count: int) -> None:
    """Use `count` threads from now on, in place of NUMBA_NUM_THREADS or every available core."""
    global _threads
    _threads = count


def thread_count() -> int:
    """How many threads `parallel_map` would use here: one, inside another `parallel_map`."""
    if hasattr(_worker, "cancelled"):
        return 1
    if _threads is None:
        import numba

        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return _threads


def stop_if_cancelled() -> None:
    """Long work calls this often. Ctrl-C reaches the main thread alone, which cancels the others."""
    if hasattr(_worker, "cancelled") and _worker.cancelled.is_set():
        raise CancelledError


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the granted threads, and return the results in order."""
    items = list(items)
    return list(_in_order(function, items, min(thread_count(), len(items)), ahead=len(items)))


def parallel_stream(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `parallel_map`, for items or results too large to hold together: each thread holds one at a time."""
    return _in_order(function, items, thread_count(), ahead=thread_count())


def _in_order(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int, ahead: int
) -> Iterator[Result]:
    if workers <= 1:
        for item in items:
            stop_if_cancelled()
            yield function(item)
        return
    cancelled, pending = threading.Event(), deque[Future[Result]]()
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "cancelled", cancelled))
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > ahead:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _result(future: Future[Result]) -> Result:
    # An endless wait would miss an interrupt that is not a signal to this thread, as in some consoles.
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()
