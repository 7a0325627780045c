"""A cache of compiled kernels that any number of jobs, on any processors, can share and be killed over.

numba's own cache numbers its files through an index, so two jobs that write at once can file one's code
under the other's processor or signature. It notices an edit to a kernel's own file only, and it raises on a
full disk or a damaged file. Here a file is named after all that decides its contents, and there is no index.

This is the only module that uses numba's private names. If they change, kernels are compiled without a cache.
"""

import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

from upcross.numerics.fingerprint import fingerprint, source_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached_njit(
    function: Any,
    allocates: bool,
    options: dict,
    folders: Sequence[Path],
    loaded: list,
    on_failure: Callable[[], None],
) -> Any:
    """`numba.njit` with this cache. Raises AttributeError if numba lacks a name that is needed at once."""
    private = {"no_cfunc_wrapper": True, "no_cpython_wrapper": options.get("forceinline", False)}
    if not allocates:
        private["_nrt"] = False
    for name in private:
        getattr(CPUTargetOptions, name)
    if function.__module__ not in sys.modules:
        # Generated code has no module, but numba imports a function's module when it loads the function.
        function.__module__ = function.__globals__["__name__"] = __name__
    dispatcher: Any = numba.njit(**options, **private)(function)
    if dispatcher is not function:  # not under NUMBA_DISABLE_JIT
        if not isinstance(dispatcher._cache, NullCache):
            raise AttributeError("_cache")
        dispatcher._cache = KernelCache(dispatcher, folders, loaded, on_failure)
    # Read the sources at import: by the first call they may have been edited.
    for name in function.__code__.co_names:
        source_digest(getattr(function.__globals__.get(name), "__module__", None))
    return dispatcher


class KernelCache(NullCache):
    """One kernel's code, read from any of the folders and written to the first that takes it."""

    def __init__(
        self, dispatcher: Any, folders: Sequence[Path], loaded: list, on_failure: Callable[[], None]
    ) -> None:
        self._dispatcher, self._folders, self._loaded, self._on_failure = (
            dispatcher,
            folders,
            loaded,
            on_failure,
        )

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._load(*arguments)
        except (AttributeError, TypeError):
            return self._on_failure()

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._save(*arguments)
        except (AttributeError, TypeError):
            self._on_failure()

    def _load(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context.codegen())
        for folder in self._folders:
            try:
                stored = (folder / f"{name}.kernel").read_bytes()
            except OSError:
                continue
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                # Finished code needs the runtime alone. numba would load its whole compiler, and SciPy.
                rtsys.initialize(context)
                self._loaded.append((self._dispatcher.__module__, self._dispatcher.__name__, signature))
                return CompileResult._rebuild(context, *pickle.loads(payload))
        # numba compiles next, and names the machine code after the function and a counter of this process.
        # Two kernels of one name, cached by different processes, would then be linked to each other's code.
        self._dispatcher.py_func.__qualname__ = name
        return None

    def _save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            warnings.warn(f"{self._dispatcher.__name__} holds addresses and cannot be cached", stacklevel=1)
            return
        name, payload = self._name(signature, result.codegen), serialize.dumps(result._reduce())
        if not any(_try_to_write(folder / f"{name}.kernel", payload) for folder in self._folders):
            _warn_unwritable(self._folders[0])

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (numba.config.BOUNDSCHECK, int(numba.config.OPT), codegen.magic_tuple())  # type: ignore[attr-defined]
        return f"{self._dispatcher.__name__}_{fingerprint((self._dispatcher, signature, versions, settings))}"


def _try_to_write(path: Path, payload: bytes) -> bool:
    partial = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)
    except OSError:
        return False
    finally:
        with suppress(OSError):
            partial.unlink()
    return True


@cache
def _warn_unwritable(folder: Path) -> None:
    warnings.warn(
        f"Cannot write compiled kernels to {folder}, so the next run will compile them again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        RuntimeWarning,
        stacklevel=1,
    )
