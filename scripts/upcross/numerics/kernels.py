"""How kernels are compiled. numba is imported by the first kernel, not before."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

cache_folders = [Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("upcross"))]
"""Where compiled kernels are kept. A later folder serves when those before it cannot be written."""


def kernel(allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does.

    A kernel that `allocates` no array need not count references. With `forceinline`, only kernels call it.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        import numba

        try:
            from upcross.numerics.kernel_cache import cached_njit

            return cached_njit(function, allocates, options, cache_folders, _warn_uncached)
        except (ImportError, AttributeError):
            _warn_uncached()
            return numba.njit(**options)(function)

    return compile_lazily


@cache
def _warn_uncached() -> None:
    warnings.warn(
        "The kernel cache does not work with this version of numba, so every run will compile its kernels "
        "again. Results are the same. Install a version of numba that upcross lists in its requirements.",
        RuntimeWarning,
        stacklevel=1,
    )
