"""From the text of an expression to its tree. Python's parser finds the structure, and nothing is run.

That parser sees only brackets, operators and placeholders, so `lambda` is a name like any other.
"""

import ast
import math
import re
import reprlib
import unicodedata
from itertools import accumulate, pairwise
from typing import NamedTuple

from upcross.models.expressions import FUNCTIONS, Expression, Operation

MAX_LINE = 2000
MAX_NAME = 40
MAX_BRACKETS = 30
MAX_DEPTH = 150

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d_{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    rf"|(?P<exponent>⁻?[{_SUPERSCRIPTS}]+)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)
_TYPESET = str.maketrans(
    dict.fromkeys("−‐‑‒–—－", "-")
    | dict.fromkeys("×·⋅∙•∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("′’", "'")
    | {"″": "''", "ˆ": "^"}
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "")  # These have no width.
)
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
# Each token gets this many columns of the text that Python parses, so a column tells its token.
_COLUMNS = 3
UNDECODED = "a character could not be decoded; save the file as UTF-8"
_HINTS = {
    ".": "attribute access is not allowed, and functions have no prefix: write sqrt, not np.sqrt",
    "=": "there is one = too many; give each equation a line of its own (in YAML, below `equations: |`)",
    ";": "give each equation a line of its own, without a semicolon",
    ":": "leave out units and flags after a colon; any consistent units will do",
    "'": "quotes and primes are not allowed; a derivative needs a variable of its own, as in dx/dt = v",
    "_": "a name must start with a letter, and only the listed functions can be called",
    "√": "write a root as sqrt(…)",
    "|": "write a magnitude as abs(…)",
    "\ufffd": UNDECODED,
} | dict.fromkeys("[]{}", "use round brackets")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def plain(text: str) -> str:
    """Replace the signs of typeset text by those of a keyboard."""
    return unicodedata.normalize("NFC", text).translate(_TYPESET)


def canonical(name: str) -> str:
    """One spelling for names that look alike, as in Python: µ is μ, and ω₀ is ω0."""
    return unicodedata.normalize("NFKC", name)


def checked_name(key: str, name: object) -> str:
    """The canonical form of a name that the user gives to a variable or a parameter."""
    text = plain(name).strip() if isinstance(name, str) and len(name) <= MAX_LINE else ""
    if "\ufffd" in text:
        raise ValueError(f"{key}: {UNDECODED}")
    if re.fullmatch(r"\d+([eE][-+]?\d+)?", text):
        raise ValueError(f"{key}: a comma splits the number before {text}; write decimals with a point")
    if not (re.fullmatch(NAME, text) and (text := canonical(text)).isidentifier()) or len(text) > MAX_NAME:
        raise ValueError(
            f"{key}: {reprlib.repr(name)} is not a name: a letter, then letters, digits and underscores, "
            f"up to {MAX_NAME} in all"
        )
    return text


def parse(text: str) -> Expression:
    """The tree of an expression without a comment, or a ValueError with the cause."""
    if len(text) > MAX_LINE:
        raise ValueError(f"{len(text):,} characters are past the limit of {MAX_LINE:,} for an expression")
    text = plain(text)
    tokens = _tokens(text)
    _check_order(tokens)
    source = "".join((token.text if token.kind == "sign" else "_").ljust(_COLUMNS) for token in tokens)
    try:
        return _tree(ast.parse(source, mode="eval").body, tokens, text, MAX_DEPTH)
    except SyntaxError as error:
        place = tokens[min(max((error.offset or 1) - 1, 0) // _COLUMNS, len(tokens) - 1)]
        raise ValueError(f"a number or a name is missing next to {place.text!r}") from None
    except (RecursionError, MemoryError):  # Python's parser reports its own limits with these.
        raise _too_deep() from None


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match[0]
        if kind == "other":
            raise ValueError(_HINTS.get(word, f"the character {word!r} is not allowed"))
        if kind == "exponent":
            tokens.append(_Token("sign", "**", *match.span()))
            kind, word = "number", plain(canonical(word))
        tokens.append(_Token(kind, {"^": "**"}.get(word, canonical(word)), *match.span()))
    return tokens


def _check_order(tokens: list[_Token]) -> None:
    if not tokens:
        raise ValueError("the expression is empty")
    depths = list(accumulate((token.text == "(") - (token.text == ")") for token in tokens))
    if max(depths) > MAX_BRACKETS:
        raise ValueError(f"brackets are nested past the limit of {MAX_BRACKETS}")
    if min(depths) < 0 or depths[-1]:
        raise ValueError("a bracket is never opened" if min(depths) < 0 else "a bracket is never closed")
    for first, second in pairwise(tokens):
        is_call = first.kind == "name" and second.text == "("
        ends_value, starts_value = first.kind != "sign" or first.text == ")", second.kind != "sign"
        if first.text in FUNCTIONS and not is_call:
            raise ValueError(f"{first.text} is a function; write {first.text}(…)")
        if ends_value and (starts_value or second.text == "(") and not is_call:
            raise ValueError(f"an operator is missing; for a product, write {first.text}*{second.text}")


def _tree(node: ast.expr, tokens: list[_Token], text: str, depth: int) -> Expression:
    if not depth:
        raise _too_deep()
    first, last = (tokens[column // _COLUMNS] for column in (node.col_offset, (node.end_col_offset or 1) - 1))
    written = text[first.start : last.end]
    match node:
        case ast.Name() if first.kind == "name":
            return first.text
        case ast.Name():
            return _number(first.text)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _tree(operand, tokens, text, depth - 1)
        case ast.UnaryOp(ast.USub(), operand):
            name, arguments = "-", [operand]
        case ast.BinOp(left, operator, right):
            name, arguments = _OPERATORS[type(operator)], [left, right]
        case ast.Call(ast.Name(), arguments, []):
            _check_call(name := first.text, len(arguments))
        case ast.Tuple([_, *_]):
            raise ValueError(f"{written} has a comma; write decimals with a point, as in 0.5")
        case _:
            raise ValueError(f"a number or a name is missing in {written}")
    return Operation(name, tuple(_tree(one, tokens, text, depth - 1) for one in arguments), written)


def _number(text: str) -> float:
    number, mantissa = float(text), text.lower().partition("e")[0]
    if not math.isfinite(number) or (number == 0 and mantissa.strip("-0.")):
        raise ValueError(f"the number {reprlib.repr(text)} is past the range of floats")
    return number


def _check_call(name: str, count: int) -> None:
    if name not in FUNCTIONS:
        raise ValueError(
            f"{name} is not a function; the functions are {', '.join(FUNCTIONS)}. "
            f"Write a variable or a noise without (t), and a product as {name}*(…)"
        )
    # With more, max(0,5, x) would pass for a list of three.
    if count != (wanted := 2 if name in ("min", "max") else 1):
        takes = "two arguments" if wanted == 2 else "one argument"
        raise ValueError(f"{name} takes {takes}, not {count}; decimals are written with a point, as in 0.5")


def _too_deep() -> ValueError:
    return ValueError(f"operations are chained or nested past the limit of {MAX_DEPTH}")
