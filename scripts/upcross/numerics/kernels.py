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

loaded_kernels: list[tuple[str, str, Any]] = []
"""The module, name and signature of each kernel that this process has read from the cache."""


def also_cache_in_study() -> None:
    """Let jobs share what they compile even where the home folder is read-only, as on some compute nodes."""
    if (folder := Path(".snakemake", "kernels").absolute()) not in cache_folders:
        cache_folders.append(folder)


def kernel(allocates: bool = True, **options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does.

    A kernel that `allocates` no array need not count references. With `forceinline`, only kernels call it.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Function) -> Function:
        import numba

        try:
            from upcross.numerics.kernel_cache import cached_njit

            return cached_njit(function, allocates, options, cache_folders, loaded_kernels, _warn_uncached)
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
