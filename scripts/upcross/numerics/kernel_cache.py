"""A cache of compiled kernels that any number of jobs, on any processors, can share and be killed over.

numba's own cache numbers its files through an index, so two jobs that write at once can file one's code
under the other's processor or signature. It notices an edit to a kernel's own file only, and it raises on a
full disk or a damaged file. Here a file is named after all that decides its contents, and there is no index.
"""

import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """One kernel's code, read from any of the folders and written to the first that takes it."""

    def __init__(self, function: Callable[..., Any], options: str, folders: Sequence[Path]) -> None:
        self._function, self._options, self._folders = function, options, folders
        # A kernel may call compiled code of its own folder and of the library's top level, and no other.
        self._sources = [
            _sources_digest(Path(one).parent) for one in (function.__code__.co_filename, __file__)
        ]

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                # Finished code needs the runtime alone. numba would load its whole compiler, and SciPy.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            warnings.warn(f"{self._function.__name__} holds addresses and cannot be cached", stacklevel=1)
            return
        name, payload = self._file_name(signature, result.codegen), serialize.dumps(result._reduce())
        if not any(_stored(folder / name, payload) for folder in self._folders):
            _warn_unwritable(self._folders[0])

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (self._options, numba.config.BOUNDSCHECK, int(numba.config.OPT))  # type: ignore[attr-defined]
        constants = list(_constants(self._function, set()))
        key = (self._sources, versions, settings, codegen.magic_tuple(), str(signature), constants)
        return f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"


def _stored(path: Path, payload: bytes) -> bool:
    partial = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True


@cache
def _warn_unwritable(folder: Path) -> None:
    warnings.warn(
        f"Cannot write compiled kernels to {folder}, so the next run will compile them again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        RuntimeWarning,
        stacklevel=1,
    )


@cache
def _sources_digest(package: Path) -> str:
    """Hash a package's files of compiled code."""
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    compiled = (source for source in sources if b"@kernel" in source or b"numba" in source)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def _constants(value: Any, seen: set[int]) -> Iterator[object]:
    """The outside values that numba freezes into a function and its callees, wherever they were defined."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray):
        yield value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, int | float | complex | str | np.generic):
        yield repr(value)
    elif isinstance(value, tuple):
        yield [list(_constants(item, seen)) for item in value]
    elif isinstance(getattr(value, "__code__", None), CodeType) and id(value) not in seen:
        seen.add(id(value))
        yield value.__module__, value.__qualname__, value.__code__.co_firstlineno
        for cell in value.__closure__ or ():
            yield from _constants(cell.cell_contents, seen)
        for name in _names(value.__code__):
            yield from _constants(value.__globals__.get(name), seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
