"""How compiled kernels are cached and spread over threads."""

import hashlib
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: int | None = None
_worker = threading.local()


@cache
def _cache_folder(package: Path) -> str:
    """Name a cache after every kernel file of a package.

    numba notices an edit to a kernel's own file only, and would keep stale code for a kernel that
    calls into a neighbouring file. So a kernel may call kernels of its own folder, and no others.
    """
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source))
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("upcross")
    return os.path.join(root, digest.hexdigest()[:16])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does."""

    def compile_lazily(function: Function) -> Function:
        import numba

        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = users_folder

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

        return numba.config.NUMBA_NUM_THREADS
    return _threads


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the granted threads, and return the results in order."""
    items = list(items)
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "busy", True)) as pool:
        return list(pool.map(function, items))
