"""A digest of all that numba compiles into a kernel, found by following the names that its code uses.

Kernels count by their bytecode, so one that was generated at run time needs no source file. An extension of
numba (an intrinsic, an overloaded function, a type) counts with its whole file, because operators that are
registered there have no name to follow. So register an overload in the file of its function or type.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# Their versions stand for their contents.
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}


def fingerprint(value: object) -> str:
    """The same in every process for the same kernels, numba types and constants, or tuples of them."""
    return hashlib.sha256(repr(list(_parts(value, {}))).encode()).hexdigest()[:32]


@cache
def source_digest(module: str | None) -> str:
    """Of a module's file when first asked for; empty for a library and for generated code."""
    file = None if _is_library(module) else getattr(sys.modules.get(str(module)), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file and Path(file).is_file() else ""


def _is_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _parts(value: Any, seen: dict[object, int], names: tuple[str, ...] = ()) -> Iterator[object]:
    """`seen` numbers the functions met so far. `names` are the attributes that may be read from a module."""
    if value is None or isinstance(value, int | float | str):
        yield value
        return
    children: Any = ()
    function = getattr(value, "__dict__", {}).get("__wrapped__", value)
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__):
            # Each name is followed once, since modules can import each other.
            for name in filter(vars(value).__contains__, names):
                yield from _parts(vars(value)[name], seen, tuple(one for one in names if one != name))
    elif isinstance(function, FunctionType) and not _is_library(function.__module__):
        is_new = value not in seen
        yield seen.setdefault(value, len(seen))
        if is_new:
            names, is_kernel = tuple(_names(function.__code__)), numba.extending.is_jitted(value)
            children = (
                function.__module__,
                (value.targetoptions, value.locals) if is_kernel else source_digest(function.__module__),
                function.__code__,
                function.__defaults__,
                *(cell.cell_contents for cell in function.__closure__ or ()),
                *map(function.__globals__.get, names),
            )
    elif isinstance(value, CodeType):
        yield value.co_name, value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        children = value.co_consts
    elif isinstance(value, numba.types.Type):
        yield str(value)
        members = ("types", "dtype", "instance_class", "dispatcher")
        children = (type(value), *(getattr(value, name, None) for name in members))
    elif isinstance(value, type):
        fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
        yield value.__module__, value.__qualname__, fields if fields[0] else source_digest(value.__module__)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple | list | dict):
        children = (type(value), *(value.items() if isinstance(value, dict) else value))
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    else:
        yield re.sub(" at 0x[0-9a-f]+", "", repr(value))
    yield [part for child in children for part in _parts(child, seen, names)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
