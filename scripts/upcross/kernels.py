"""How kernels are compiled and spread over threads. numba is imported by the first kernel, not before."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

cache_folders = [Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("upcross"))]
"""Where compiled kernels are kept. A later folder serves when those before it cannot be written."""

_threads: int | None = None
_worker = threading.local()


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    # A set, as of fastmath flags, would print in another order in each process.
    described = repr({key: sorted(one) if isinstance(one, set) else one for key, one in options.items()})

    def compile_lazily(function: Function) -> Function:
        import numba

        from upcross.kernel_cache import KernelCache

        dispatcher: Any = numba.njit(**options)(function)
        dispatcher._cache = KernelCache(function, described, cache_folders)
        return dispatcher

    return compile_lazily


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
    """As `parallel_map`, for items or results too large to hold together: one is under way on each thread."""
    workers = thread_count()
    if workers <= 1:
        yield from map(function, items)
        return
    with _pool(workers) as pool:
        under_way: deque[Future[Result]] = deque()
        for item in items:
            under_way.append(pool.submit(function, item))
            if len(under_way) > workers:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()


def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "busy", True))
