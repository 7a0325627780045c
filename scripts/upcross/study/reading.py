"""Read config files strictly, whatever editor saved them, and lay them over one another.

Snakemake's own reader keeps the last of two equal keys, reads 010 as 8, and takes UTF-8 alone.
"""

import codecs
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from upcross.study.axes import DECIMAL_COMMA, RANGE_KEYS
from upcross.study.config import has_equations
from upcross.study.oscillator import DEFAULT_GRID
from upcross.study.sections import ConfigError

MAX_BYTES = 1 << 20
MAX_VALUES = 20_000
_MAX_DEPTH = 4
# The signs in equations that Windows' Western code page has, by the surrogates that stand for their bytes.
_LEGACY_SIGNS = {0xDC00 + sign.encode("cp1252")[0]: sign for sign in "µ·×–²\N{NO-BREAK SPACE}"}


def read_settings(path: Path) -> dict[str, Any]:
    """A YAML or JSON file's contents. YAML's values stay text, for the schema to interpret."""
    if path.stat().st_size > MAX_BYTES:
        raise ConfigError(f"{path}: over {MAX_BYTES:,} bytes, too large to be a config")
    # Text pasted from a web page brings no-break spaces, which YAML would take for letters.
    text = _decode(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " ")
    # YAML covers JSON, but for its tabs.
    with suppress(ValueError, RecursionError):
        json.loads(text)
        text = text.replace("\t", " ")
    try:
        check_size(str(path), text)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise ConfigError(f"{path}{_syntax_problem(error)}") from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise ConfigError(f"{path}: must hold lines of the form key: value, with a space after the colon")
    settings = {} if root is None else _plain(root, (), text)
    if "__use_yte__" in settings:
        raise ConfigError(f"{path}: __use_yte__ would have Snakemake run code from the file; remove it")
    return settings


def check_size(source: str, text: str) -> None:
    """Refuse YAML that is nested too deeply or holds too many values, before anything recurses into it.

    An alias counts as all that it repeats.
    """
    open_nodes: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    count = 0
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = count - before
        count += (
            sizes.get(event.anchor, 1)
            if isinstance(event, yaml.AliasEvent)
            else isinstance(event, yaml.NodeEvent)
        )
        where = f"{source}, line {event.start_mark.line + 1}" if event.start_mark else source
        if len(open_nodes) > 4 * _MAX_DEPTH:
            raise ConfigError(f"{where}: is nested too deeply; check the indentation and brackets")
        if count > MAX_VALUES:
            raise ConfigError(f"{where}: over {MAX_VALUES:,} values, too many to be a config")


def merge(layers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Later layers win, key by key. An axis is replaced whole, but part of a range amends the range below.

    A layer with equations replaces the model and the grid of those below.
    """
    merged: dict[str, Any] = {"grid": DEFAULT_GRID}
    for layer in layers:
        if has_equations(layer):
            merged |= {"model": {}, "grid": {}}
        merged = _overlay(merged, layer)
    return merged


def _overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        is_section = key in ("model", "grid", "simulation", "exact", "validity", "refinement")
        if is_section and value in (None, ""):
            continue
        amends = isinstance(value, Mapping) and value and not value.keys() >= set(RANGE_KEYS[:3])
        if (amends or (is_section and value == {})) and isinstance(below.get(key), Mapping):
            value = _overlay(below[key], value)
        merged[key] = value
    return merged


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if 0 in data:
        big_endian = data[::2].count(0) > data[1::2].count(0)
        return data.decode("utf-16-be" if big_endian else "utf-16-le", errors="replace")
    # A legacy code page is not guessed. Its letters are harmless in a comment, and refused in a name.
    text = data.decode("utf-8-sig", errors="surrogateescape").translate(_LEGACY_SIGNS)
    return re.sub("[\udc80-\udcff]", "\ufffd", text)


def _text(node: yaml.Node) -> str:
    """JSON writes a character past U+FFFF as two escapes, which YAML does not join."""
    return str(node.value).strip().encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _syntax_problem(error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f": is not a text file in YAML or JSON ({str(error).splitlines()[0]})"
    problem = str(error.problem)
    fix = "indent with spaces, not tabs" if r"'\t'" in problem else "check the indentation and brackets"
    return f", line {error.problem_mark.line + 1}: {problem}; {fix}"


def _plain(node: yaml.Node, keys: tuple[str, ...], text: str, depth: int = 0) -> Any:
    name = ".".join(keys)
    if depth > _MAX_DEPTH:
        raise ConfigError(f"{name}: is nested too deeply; check the indentation and brackets")
    if isinstance(node, yaml.ScalarNode):
        return "" if node.tag.endswith(":null") else _text(node)
    if isinstance(node, yaml.SequenceNode):
        if node.flow_style:
            _refuse_decimal_commas(name, text[node.start_mark.index : node.end_mark.index])
        return [_plain(item, keys, text, depth + 1) for item in node.value]
    mapping: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for key_node, value in node.value:
        key, line = _text(key_node), key_node.start_mark.line + 1
        if key in lines:
            raise ConfigError(
                f"{'.'.join((*keys, key))}: is given twice, on lines {lines[key]} and {line}; "
                "keep one, or merge the two"
            )
        lines[key] = line
        mapping[key] = _plain(value, (*keys, key), text, depth + 1)
    return mapping


def _refuse_decimal_commas(name: str, written: str) -> None:
    """Refuse [0,05] and [0,5, 1,5]. [0,5] and [1,2,3] are taken for lists."""
    written = re.sub(r"#.*", "", written)
    tight = re.search(r"(?<![\d.eE])(?<![eE][-+])\d+,\d+(?![\d.])", written)
    separated = re.search(r",\s|;|\d\s+\d", written)
    if found := re.search(r"(?<!\d)\d+,0\d+", written) or (separated and tight):
        raise ConfigError(
            f"{name}: {found[0]} looks like a decimal comma; {DECIMAL_COMMA}, "
            "and a space after each comma of a list"
        )
