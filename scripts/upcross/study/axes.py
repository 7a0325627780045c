"""Numbers and axes as people write them."""

import difflib
import re
from collections.abc import Iterable, Mapping

from upcross.models import checks

MAX_POINTS = 1000
RANGE_KEYS = ("from", "to", "points", "spacing")
DECIMAL_COMMA = "write decimals with a point, as in 0.5"
AXIS_FORMS = "a number, a list such as [0.1, 0.2], or a range such as {from: 0.1, to: 1, points: 5}"


def number(name: str, value: object) -> object:
    """Read text such as 1e-3 as a number, and leave anything else for the checks to judge."""
    if not isinstance(value, str):
        return value
    text = value.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", text):
        raise ValueError(f"{name}: {text} has a comma; leave out thousands separators, and {DECIMAL_COMMA}")
    if re.search(r"\d,\d", text):
        raise ValueError(f"{name}: {text} has a comma; {DECIMAL_COMMA}, and lists in brackets")
    if re.search(r"\d,\s", text):
        raise ValueError(f"{name}: {text} is not a number; a list goes in brackets, as in [{text}]")
    if not text:
        raise ValueError(f"{name}: has no value; give one, or remove the key to keep the default")
    try:
        return int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else float(text)
    except ValueError:
        # YAML spells these .inf and .nan.
        return float(text.replace(".", "")) if re.fullmatch(r"(?i)[-+]?\.(inf|nan)", text) else value


def axis(name: str, value: object) -> tuple[float, ...]:
    """The sorted, distinct values of a number, a list or a range."""
    if isinstance(value, Mapping) and value:
        values = _range(name, value)
    elif value in (None, "", [], (), {}):
        raise ValueError(f"{name}: is empty; give {AXIS_FORMS}")
    else:
        items = value if isinstance(value, list | tuple) else [value]
        values = [checks.finite(name, number(name, item)) for item in items]
    # Adding 0 turns −0 into 0, which would otherwise name a second file.
    distinct = sorted({item + 0.0 for item in values})
    if len(distinct) > MAX_POINTS:
        raise ValueError(f"{name}: {len(distinct):,} values are past the limit of {MAX_POINTS:,}")
    return tuple(distinct)


def unknown_key(name: str, known: Iterable[str]) -> str:
    """The message for a key that is none of `known`, all given with their sections."""
    section, _, key = name.rpartition(".")
    if re.fullmatch(r"\d+([eE][-+]?\d+)?", key):
        return f"{section}: a comma splits the number before {key}; {DECIMAL_COMMA}"
    known = list(known)
    beside = [other for other in known if other.rpartition(".")[0] == section]
    for candidates in (beside, known):
        by_key = {other.rpartition(".")[2].lower(): other for other in candidates}
        if close := difflib.get_close_matches(key.lower(), by_key, n=1, cutoff=0.65):
            return f"{name}: unknown key; did you mean {by_key[close[0]]}?"
    return f"{name}: unknown key; the keys here are {', '.join(other.split('.')[-1] for other in beside)}"


def _range(name: str, given: Mapping[str, object]) -> list[float]:
    for key in given:
        if key not in RANGE_KEYS:
            raise ValueError(unknown_key(f"{name}.{key}", (f"{name}.{other}" for other in RANGE_KEYS)))
    if missing := [key for key in RANGE_KEYS[:3] if key not in given]:
        raise ValueError(f"{name}: a range needs from, to and points; add {' and '.join(missing)}")
    ends = (checks.finite(f"{name}.{key}", number(f"{name}.{key}", given[key])) for key in ("from", "to"))
    low, high = sorted(ends)
    points = checks.whole(f"{name}.points", number(f"{name}.points", given["points"]), 1, MAX_POINTS)
    spacing = checks.choice(f"{name}.spacing", given.get("spacing", "log"), ("log", "linear"))
    if (points == 1) != (low == high):
        fix = "2 points or more" if points == 1 else "ends that differ"
        raise ValueError(f"{name}: a range needs {fix}; for a single value, write {low:g} alone")
    if spacing == "log" and low <= 0:
        raise ValueError(f"{name}: a log range must lie above 0; raise {low:g}, or add spacing: linear")
    shares = [index / (points - 1) for index in range(1, points - 1)]
    if spacing == "log":
        inner = [low ** (1 - share) * high**share for share in shares]
    else:
        inner = [low * (1 - share) + high * share for share in shares]
        inner = [value if abs(value) > 1e-14 * max(-low, high) else 0 for value in inner]  # Not 3e-17.
    # Rounded, a value is the same on every platform and in every range that passes through it.
    return [low, *(float(f"{value:.12g}") for value in inner), high]
