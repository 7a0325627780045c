"""Which library code a step runs, found by reading its imports, and a digest that changes with that code."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def digest(script: Path, modules: Iterable[str] = (), patterns: Iterable[str] = ()) -> str:
    """Hash a script with all that it imports, `modules` that it loads by name, and files of the package.

    Contents count, not dates or places: a fresh checkout or a reinstallation of the same code is no change.
    """
    files = imported([script, *(file for name in modules for file in _files_of(name))])
    files.update(file for pattern in patterns for file in PACKAGE.glob(pattern) if file.is_file())
    each = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(each)).hexdigest()[:16]


def imported(roots: Iterable[Path]) -> set[Path]:
    """These files and every file of the library that they import, directly or not."""
    found, waiting = set(), list(roots)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting.extend(_imports_of(file))
    return found


def defines(module: str, name: str) -> bool:
    """Whether a module has a function of this name, told without importing it."""
    body = _parsed(_files_of(module)[-1]).body
    return any(isinstance(node, ast.FunctionDef) and node.name == name for node in body)


@cache
def _parsed(file: Path) -> ast.Module:
    return ast.parse(file.read_bytes(), str(file))


@cache
def _imports_of(file: Path) -> list[Path]:
    return [found for name in _names(_parsed(file)) for found in _files_of(name)]


def _names(node: ast.AST) -> Iterator[str]:
    """Whatever might be an imported module, in functions too, but not for type checkers alone."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        if node.level:
            raise ValueError(f"line {node.lineno}: a relative import would hide its module from reruns")
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _names(child)


@cache
def _files_of(name: str) -> list[Path]:
    """The files that importing a dotted name runs: each package's on the way, then the module's."""
    top, *parts = name.split(".")
    if top != PACKAGE.name:
        return []
    places = (PACKAGE.joinpath(*parts[:depth]) for depth in range(len(parts) + 1))
    candidates = (file for place in places for file in (place / "__init__.py", place.with_suffix(".py")))
    return [file for file in candidates if file.is_file()]
