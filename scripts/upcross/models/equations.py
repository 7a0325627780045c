"""The lines of a model's equations, and the checks on them that hold for any values of the parameters."""

import difflib
import re
import reprlib
import textwrap
import unicodedata
from collections.abc import Collection, Iterable
from typing import NamedTuple

from upcross.models.expressions import FUNCTIONS, Expression, Operation, names, subtrees
from upcross.models.parser import MAX_LINE, NAME, checked_name, parse, plain

MAX_TEXT = 20_000
MAX_NOISES = 50
_FIRST_ORDER = re.compile(rf"\s*d\s*(?:({NAME})|\(\s*({NAME})\s*\))\s*/\s*d\s*t\s*")
_TWO = r"\s*(?:(?:\^|\*\*)?\s*2|²)"
_SECOND_ORDER = re.compile(rf"\bd{_TWO}\s*({NAME})\s*/\s*d\s*t{_TWO}|({NAME})(?:''|\"|\u0308)")
_RESERVED = {"t": "the time", "pi": "the number π"} | dict.fromkeys(FUNCTIONS, "a function")
_MEANT = {"ξ": "xi for white noise", "π": "pi", "e": "exp(1)", "dW": "xi for white noise"}


class Statement(NamedTuple):
    """An expression, and where it stands, to start a message with."""

    place: str
    expression: Expression

    def error(self, cause: object, kind: type[ValueError] = ValueError) -> ValueError:
        return kind(f"{self.place}: {cause}")


def is_noise(name: str) -> bool:
    return name == "xi" or name.startswith("xi_")


def own_name(key: str, name: object) -> str:
    """The name of a variable or a parameter, which may not be one that already has a meaning."""
    name = checked_name(key, name)
    if meaning := "white noise" if is_noise(name) else _RESERVED.get(name):
        raise ValueError(f"{key}: {name} stands for {meaning}; choose another name")
    return name


def without_comments(text: str) -> list[str]:
    return [line.partition("#")[0].strip() for line in text.splitlines()]


def read_equations(text: object) -> dict[str, Statement]:
    """The right-hand side of each variable's equation, in the order of the text."""
    if not isinstance(text, str):
        raise ValueError(f"equations: must be text, one dNAME/dt = … a line, not {reprlib.repr(text)}")
    if len(text) > MAX_TEXT:
        raise ValueError(f"equations: {len(text):,} characters are past the limit of {MAX_TEXT:,}")
    equations: dict[str, Statement] = {}
    numbers: dict[str, int] = {}
    for number, written in enumerate(without_comments(text), 1):
        if not (line := plain(written).strip()):
            continue
        shown = "".join(sign if sign.isprintable() else " " for sign in line[:60]) + "…" * (len(line) > 60)
        place = f"equations: line {number} ({shown})"
        if len(line) > MAX_LINE:
            raise ValueError(f"{place}: {len(line):,} characters are past the limit of {MAX_LINE:,}")
        left, equals, right = line.partition("=")
        if not (equals and (found := _FIRST_ORDER.fullmatch(left))):
            raise ValueError(f"{place}: {_how_to_write(' '.join(left.split()), right.strip())}")
        variable = own_name(place, found[1] or found[2])
        if variable in equations:
            raise ValueError(
                f"{place}: {variable} has two equations; the other is on line {numbers[variable]}"
            )
        equations[variable], numbers[variable] = statement(place, right), number
    if not equations:
        raise ValueError("equations: there are none; write one dNAME/dt = … a line")
    return equations


def statement(place: str, text: str) -> Statement:
    try:
        return Statement(place, parse(text))
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def _how_to_write(left: str, right: str) -> str:
    """Advice on a line that is not of the form dNAME/dt = …."""
    left, right = (unicodedata.normalize("NFD", side) for side in (left, right))
    if found := _SECOND_ORDER.search(left[:200]):
        name = found[1] or found[2]
        rate = f"v_{name}" if re.search(r"\bv\b", f"{left} {right}") else "v"
        first = re.compile(rf"\bd\s*{name}\s*/\s*d\s*t\b|\b{name}['\u0307]")
        factor = left[: found.start()].rstrip("* ")
        rest, right = first.sub(rate, left[found.end() :]).strip(), first.sub(rate, right) or "…"
        force = f"{right} - ({rest.removeprefix('+').strip()})" if rest else right
        if factor:
            force = f"({force})/{factor}" if re.fullmatch(r"[\w.]+", factor) else "…"
        advice = f"write two first-order ones: d{name}/dt = {rate} and d{rate}/dt = {force}"
        return unicodedata.normalize("NFC", f"this is a second-order equation; {advice}")
    if found := re.search(r"\bd(\w+) ?/ ?dt\b|\b(\w+)['\u0307]", left):
        return f"the left side must be d{found[1] or found[2]}/dt alone, followed by = and all the rest"
    if right and re.fullmatch(NAME, left):
        return f"each line must be dNAME/dt = …; make {left} a parameter, or write it out where it is used"
    return "each line must be dNAME/dt = …, with the whole equation on that line"


def check_names(one: Statement, known: Collection[str], variables: Collection[str]) -> None:
    """Refuse a name that is not `known`, with the nearest that is."""
    for name in names(one.expression):
        if name in known:
            continue
        if name in variables or is_noise(name) or name == "t":
            raise one.error(f"may not depend on {name}")
        if name == "dt" or (name[0] == "d" and name[1:] in variables and "dt" in names(one.expression)):
            raise one.error("a derivative may stand on the left alone; here, write what it equals")
        guess = _MEANT.get(name) or _nearest(name, known)
        raise one.error(
            f"unknown name {name}; {f'did you mean {guess}? Otherwise ' if guess else ''}"
            f"give it a value in parameters, or, if it is a variable, an equation d{name}/dt = …"
        )


def suggestion(name: str, known: Iterable[str]) -> str:
    """A question to put in a message, if a known name is like this one."""
    return f"did you mean {close}? " if (close := _nearest(name, known)) else ""


def _nearest(name: str, known: Iterable[str]) -> str:
    """The known name that is most like this one, if any is. ζ is like zeta."""
    by_spelling = {spelled(other).lower(): other for other in sorted(known)}
    close = difflib.get_close_matches(spelled(name[:100]).lower(), by_spelling, n=1)
    return by_spelling[close[0]] if close else ""


def spelled(name: str) -> str:
    """A name in ASCII: Greek letters by their names, and others by their codes."""

    def letter(sign: str) -> str:
        if sign.isascii():
            return sign
        if found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, "")):
            word = found[2].replace("LAMDA", "LAMBDA")
            return word.lower() if found[1] == "SMALL" else word.title()
        return f"u{ord(sign):04x}"

    return "".join(map(letter, name))


def noises_of(equations: dict[str, Statement]) -> list[str]:
    """The white noises, each of which must be added with a factor that is free of variables."""
    found = {name: None for one in equations.values() for name in names(one.expression) if is_noise(name)}
    if len(found) > MAX_NOISES:
        raise ValueError(f"equations: {len(found):,} noises are past the limit of {MAX_NOISES}")
    for one in equations.values():
        # What each part depends on, kept on a stack so that no part is searched twice.
        stack: list[set[str]] = []
        for part in subtrees(one.expression):
            inner = [stack.pop() for _ in part.arguments][::-1] if isinstance(part, Operation) else []
            if isinstance(part, Operation) and (problem := _misplaced_noise(part, inner)):
                raise one.error(f"{problem}; noise must be a term of its own, as in … + sqrt(2*D)*xi")
            stack.append({str(part)} if part in found or part in equations else set().union(*inner))
    return list(found)


def _misplaced_noise(operation: Operation, inner: list[set[str]]) -> str:
    """`inner` holds the variables and noises of each argument."""
    noisy, text = [any(map(is_noise, one)) for one in inner], textwrap.shorten(operation.text, 200)
    if not any(noisy) or operation.name in ("+", "-"):
        return ""
    if operation.name not in ("*", "/"):
        return f"{text} has noise inside {'a power' if operation.name == '**' else 'a function'}"
    if operation.name == "/" and noisy[1]:
        return f"{text} divides by noise"
    if other := inner[1 if noisy[0] else 0]:
        by = "noise" if all(noisy) else f"the variable {min(other)}"
        return f"in {text}, noise is multiplied by {by}, and only additive noise is supported"
    return ""
