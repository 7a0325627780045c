"""Spread work over threads, with results in the order of the input."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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
    if getattr(_worker, "busy", False):
        return 1
    if _threads is None:
        import numba

        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    return _threads


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the granted threads, and return the results in order."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    with _pool(workers) as pool:
        return list(pool.map(function, items))


def parallel_stream(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `parallel_map`, for items or results too large to hold together: each thread holds one at a time."""
    workers = thread_count()
    if workers <= 1:
        yield from map(function, items)
        return
    with _pool(workers) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "busy", True))
