"""Which library code a step runs, found by reading its imports, and a digest that changes with that code."""

import ast
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from upcross.layout import ROOT
from upcross.methods.record import Method

PACKAGE, SCRIPTS = Path(__file__).resolve().parents[1], ROOT / "scripts"
# Another method, colour or cost changes no number, so a step's digest holds its own methods' needs instead.
LEFT_OUT = {PACKAGE / "methods" / "registry.py", PACKAGE / "methods" / "costs.py"}
_DEFINITION = re.compile(rb"^(def |class |@)", re.MULTILINE)


def code_digest(script: str, *patterns: str, methods: Sequence[Method] = ()) -> str:
    """Hash a step's script with all that it imports, the methods that it runs, and files of the package.

    Contents count, not dates or places: a fresh checkout or a reinstallation of the same code is no change.
    """
    files = imported([SCRIPTS / script, *(file for one in methods for file in _files_of(one.module_name))])
    files.update(file for pattern in patterns for file in PACKAGE.glob(pattern) if file.is_file())
    each = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(each) + bytes(one.needs.value for one in methods)).hexdigest()[:16]


def imported(roots: Iterable[Path]) -> set[Path]:
    """These files and every file of the library that they import, directly or not."""
    found, waiting = set(), list(roots)
    while waiting:
        if (file := waiting.pop()) not in found and file not in LEFT_OUT:
            found.add(file)
            waiting.extend(_imports_of(file))
    return found


@cache
def _imports_of(file: Path) -> list[Path]:
    return [found for name in _names(_head(file)) for found in _files_of(name)]


def _head(file: Path) -> ast.Module:
    """The module up to the first definition after its last import. Every job on a cluster waits for this."""
    source = file.read_bytes()
    rest = _DEFINITION.search(source, max(source.rfind(b"import "), 0))
    try:
        return ast.parse(source[: rest.start()] if rest else source, str(file))
    except SyntaxError:  # The cut is within a string.
        return ast.parse(source, str(file))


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
