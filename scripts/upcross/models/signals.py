"""Functions of t as polynomials on panels of the window, with an edge at each jump and kink."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from upcross.models.checks import OutOfRange
from upcross.models.enclosures import ON_ARRAYS, enclose
from upcross.models.equations import Statement
from upcross.models.expressions import Expression, Operation, substituted
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import TO_ENDS, WEIGHTS, halve, merged, nodes_of, truncation

MAX_PANELS = 50_000
_TOLERANCE = 1e-9
# As shares of the window.
_NARROWEST = 1e-11
_BREAK_PRECISION = 1e-14


def values_at(expression: Expression, t: Floats, named: Mapping[str, Any] | None = None) -> Floats:
    """`named` holds a number, or an array like `t`, for every other name."""
    if isinstance(expression, Operation):
        with np.errstate(all="ignore"):
            return ON_ARRAYS[expression.name](*(values_at(one, t, named) for one in expression.arguments))
    if expression == "t":
        return t
    return np.full(np.shape(t), (named or {})[expression] if isinstance(expression, str) else expression)


def resolving_edges(signals: Sequence[Statement], t_max: float) -> tuple[Floats, Floats]:
    """Edges of panels that resolve every signal, and those of them at which one may jump or have a kink.

    Raises:
        OutOfRange: for a signal that is not finite somewhere, or that changes too fast.
    """
    window = np.array([0.0, t_max])
    edges = merged(window, *(_breaks(signal.expression, t_max) for signal in signals), window)
    breaks = edges[1:-1]
    for signal in signals:
        while (coarse := _too_coarse(signal, edges) & (np.diff(edges) > _NARROWEST * t_max)).any():
            edges = halve(edges, coarse)[0]
            if len(edges) > MAX_PANELS:
                cause = f"changes too fast to follow until t = {t_max:g} in {MAX_PANELS:,} pieces"
                raise signal.error(f"{_text(signal)} {cause}; shorten t_max", OutOfRange)
        _check_bounded(signal, edges)
    return edges, breaks


def _breaks(expression: Expression, t_max: float) -> Floats:
    """Close in on the times at which a branch changes."""
    left, width = np.zeros(1), t_max
    while len(left := left[enclose(expression, left, left + width).switches]):
        if width < _BREAK_PRECISION * t_max or len(left) > MAX_PANELS:
            break
        left, width = (left[:, None] + np.arange(16) * (width / 16)).ravel(), width / 16
    gaps = np.diff(left, prepend=-np.inf, append=np.inf) > 1.5 * width
    middles = (left[gaps[:-1]] + left[gaps[1:]] + width) / 2
    return middles[middles > _NARROWEST * t_max]


def _too_coarse(signal: Statement, edges: Floats) -> np.ndarray:
    _finite_values(signal, edges)
    values, shares = _finite_values(signal, nodes_of(edges)), np.diff(edges) / edges[-1]
    sizes = np.abs(values).max(axis=1)
    # A very narrow panel adds little to any integral, and may hold rounding errors that no halving removes.
    allowed = _TOLERANCE * (sizes + shares @ sizes) * np.clip(1e-5 / shares, 1, 1e5)
    return (truncation(values) > allowed) | enclose(signal.expression, edges[:-1], edges[1:]).is_steep


def _finite_values(signal: Statement, t: Floats) -> Floats:
    values = values_at(signal.expression, t)
    if np.isfinite(values).all():
        return values
    bad = float(t[~np.isfinite(values)].min())
    good = float(t[t < bad].max(initial=0))
    for _ in range(60):
        middle = (good + bad) / 2
        good, bad = (
            (middle, bad) if np.isfinite(values_at(signal.expression, np.array(middle))) else (good, middle)
        )
    cause = f"{_text(signal)} is not finite"
    try:
        substituted(signal.expression, {"t": bad})
    except ArithmeticError as error:
        cause = str(error)
    raise signal.error(f"at t = {bad:.6g}, within the window, {cause}", OutOfRange)


def _check_bounded(signal: Statement, edges: Floats) -> None:
    """What is still unresolved on the narrowest panels must be too small to matter."""
    bounds, widths = enclose(signal.expression, edges[:-1], edges[1:]), np.diff(edges)
    whole = widths @ np.abs(values_at(signal.expression, nodes_of(edges))) @ WEIGHTS / 2
    if (matters := bounds.is_steep & ~((bounds.high - bounds.low) * widths <= 1e-6 * whole)).any():
        cause = f"{_text(signal)} is not finite, or changes too abruptly to be followed"
        raise signal.error(f"at t = {edges[np.argmax(matters)]:.6g}, within the window, {cause}", OutOfRange)


def _text(signal: Statement) -> str:
    return signal.expression.text if isinstance(signal.expression, Operation) else str(signal.expression)


def first_jump(expression: Expression, edges: Floats) -> float | None:
    values = values_at(expression, nodes_of(edges))
    ends, least = values @ TO_ENDS, 1e-4 * np.abs(values).max()
    jumps = (np.diff(edges) < 2 * _NARROWEST * edges[-1]) & (np.ptp(ends, axis=1) > least)
    jumps[1:] |= np.abs(ends[1:, 0] - ends[:-1, 1]) > least
    return float(edges[np.argmax(jumps)]) if jumps.any() else None


def first_meeting(upper: Expression, lower: Expression, edges: Floats) -> float | None:
    """The first time at which one function comes down to the other, even if only to touch it."""
    sizes = sum(np.abs(values_at(one, nodes_of(edges))) for one in (upper, lower))
    rounding, rows = _TOLERANCE * np.max(sizes, axis=1, keepdims=True), np.arange(len(edges) - 1)
    left, right = edges[:-1], edges[1:]
    for _ in range(10):
        t = np.linspace(left, right, 17, axis=1)
        width = np.maximum(values_at(upper, t) - values_at(lower, t) - rounding, 0)
        best = width.argmin(axis=1)
        left, right = t[rows, np.maximum(best - 1, 0)], t[rows, np.minimum(best + 1, 16)]
    meetings = t[rows, best][width[rows, best] == 0]
    return float(meetings[0]) if len(meetings) else None
