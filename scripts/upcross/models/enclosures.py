"""Bounds on a function of t over intervals. Unlike samples, they cannot miss a narrow pulse or a jump."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from upcross.models.expressions import Expression, Operation
from upcross.numerics.arrays import Floats

ON_ARRAYS: dict[str, Callable[..., Floats]] = {
    **{
        name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs", "sign")
    },
    "min": np.minimum,
    "max": np.maximum,
    "+": np.add,
    "-": lambda *terms: np.subtract(*terms) if len(terms) == 2 else -terms[0],
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}


class Enclosure(NamedTuple):
    low: Floats
    high: Floats
    switches: np.ndarray
    """Whether abs, sign, min or max may change its branch in the interval."""
    is_steep: np.ndarray
    """Whether a function's argument covers so much of its range that ten samples could miss a feature."""


def enclose(expression: Expression, left: Floats, right: Floats) -> Enclosure:
    """Interval arithmetic. The bounds can be too wide, by less the shorter the intervals are."""
    no = np.zeros(len(left), bool)
    if not isinstance(expression, Operation):
        value = np.full(len(left), 0.0 if isinstance(expression, str) else expression)
        return (
            Enclosure(left, right, no, no) if isinstance(expression, str) else Enclosure(value, value, no, no)
        )
    parts = [enclose(argument, left, right) for argument in expression.arguments]
    with np.errstate(all="ignore"):
        low, high = _bounds(expression.name, parts)
        switches, is_steep = _switches(expression.name, parts), _is_steep(expression, parts, low, high)
    for part in parts:
        switches, is_steep = switches | part.switches, is_steep | part.is_steep
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return Enclosure(low, high, np.asarray(switches), np.asarray(is_steep))


def _bounds(name: str, parts: list[Enclosure]) -> tuple[Floats, Floats]:
    """The extremes lie at the arguments' ends, at zero, or at a peak or pole of a periodic function."""
    first, last = parts[0], parts[-1]
    points = [first.low, first.high]
    if name in ("abs", "**"):
        points.append(np.clip(0.0, first.low, first.high))
    if name in ("sqrt", "log"):
        points = [np.maximum(point, 0) for point in points]
    if name in ("sin", "cos", "tan"):
        offset = 0.0 if name == "cos" else np.pi / 2
        peak = offset + np.pi * np.ceil((first.low - offset) / np.pi)
        points += [np.minimum(peak, first.high), np.minimum(peak + np.pi, first.high)]
    others = [(last.low,), (last.high,)] if len(parts) == 2 else [()]
    values = [ON_ARRAYS[name](point, *other) for point in points for other in others]
    has_pole = (last.low <= 0) & (last.high >= 0) if name == "/" else name == "tan" and peak <= first.high
    return np.where(has_pole, -np.inf, np.fmin.reduce(values)), np.where(
        has_pole, np.inf, np.fmax.reduce(values)
    )


def _switches(name: str, parts: list[Enclosure]) -> np.ndarray | bool:
    if name in ("abs", "sign"):
        return np.sign(parts[0].low) != np.sign(parts[0].high)
    if name in ("min", "max"):
        return np.sign(parts[0].low - parts[1].high) != np.sign(parts[0].high - parts[1].low)
    return False


def _is_steep(operation: Operation, parts: list[Enclosure], low: Floats, high: Floats) -> np.ndarray | bool:
    def spans(factor: float, least: Floats, most: Floats) -> np.ndarray:
        sizes = np.abs([least, most])
        return (least * most < 0) | (factor * sizes.min(axis=0) < sizes.max(axis=0))

    first, last = parts[0], parts[-1]
    match operation.name, operation.arguments[-1]:
        case "sin" | "cos", _:
            return first.high - first.low > 7
        case "tanh", _:
            return np.clip(first.high, -20, 20) - np.clip(first.low, -20, 20) > 6
        case "tan", _:
            return np.arcsinh(high) - np.arcsinh(low) > 4
        case "/" | "sqrt" | "log", _:
            return spans(8, last.low, last.high)
        case "**", float(power) if power < 0 or (power % 1 and power < 8):
            return spans(8, first.low, first.high)
        case "**", float(power) if power <= 8:
            return False
        case "exp" | "**", _:
            size = np.maximum(np.abs(low), np.abs(high))
            return spans(2e4, low, high) & (size >= 1e-30 * size.max())
    return False
