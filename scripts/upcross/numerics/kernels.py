"""How kernels are compiled. numba is imported by the first kernel, not before."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

cache_folders = [Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("upcross"))]
"""Where compiled kernels are kept. A later folder serves when those before it cannot be written."""


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached, free of the GIL, and dividing by zero as NumPy does."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    # A set, as of fastmath flags, would print in another order in each process.
    described = repr({key: sorted(one) if isinstance(one, set) else one for key, one in options.items()})

    def compile_lazily(function: Function) -> Function:
        import numba

        from upcross.numerics.kernel_cache import KernelCache

        dispatcher: Any = numba.njit(**options)(function)
        dispatcher._cache = KernelCache(function, described, cache_folders)
        return dispatcher

    return compile_lazily
