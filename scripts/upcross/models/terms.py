"""The factors in a linear problem's equations, for given values of its parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from upcross.models.checks import OutOfRange
from upcross.models.equations import Statement
from upcross.models.expressions import CONSTANT, Expression, NotLinear, coefficients, holds, substituted
from upcross.models.problem import Problem
from upcross.models.signals import first_jump, first_meeting, resolving_edges, values_at
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import nodes_of


class Terms(NamedTuple):
    """dz/dt = drift·z + noise·ξ + drive, until watch·z reaches a threshold.

    The last three tables have a value at each node of the panels between `edges`, in their last two axes.
    """

    drift: Floats
    start: Floats
    watch: Floats
    edges: Floats
    """From 0 to t_max, which may be infinite."""
    breaks: Floats
    noise: Floats
    drive: Floats
    thresholds: dict[int, Floats]
    """By side."""


def linear_terms(problem: Problem, parameters: Mapping[str, float]) -> Terms:
    """Raises `NotLinear` for an equation that is not linear with constant factors."""
    values, terms = {**parameters, "pi": math.pi}, [*problem.equations, *problem.noises]
    return tabulated_terms(
        problem, values, [factors(one, values, terms) for one in problem.equations.values()]
    )


def tabulated_terms(
    problem: Problem,
    values: Mapping[str, float],
    rates: list[list[Statement]],
    others: Sequence[Statement] = (),
) -> Terms:
    """`rates` holds the `factors` of each equation. The panels also resolve the `others`."""
    variables = list(problem.equations)
    levels = {side: factors(one, values)[0] for side, one in problem.thresholds.items()}
    *watch, offset = watch_factors(problem, values)
    start = [
        factors(problem.start[v], values)[0].expression if v in problem.start else 0.0 for v in variables
    ]
    rows = (*rates, levels.values(), others)
    signals = [one for row in rows for one in row if not isinstance(one.expression, float)]
    edges, breaks = np.array([0.0, _t_max(problem, values, signals)]), np.zeros(0)
    if signals:
        edges, breaks = resolving_edges(signals, edges[-1])
    _check_thresholds(levels, edges if signals else None)
    nodes = nodes_of(edges if signals else np.array([0.0, 1.0]))
    table, n = np.array([[_on_nodes(one.expression, nodes) for one in row] for row in rates]), len(variables)
    for index, column in np.argwhere(varies(table[:, :n])):
        raise rates[index][column].error(f"the factor of {variables[column]} depends on t", NotLinear)
    thresholds = {side: _on_nodes(one.expression, nodes) - offset for side, one in levels.items()}
    parts = table[:, n:-1], table[:, -1], thresholds
    return Terms(table[:, :n, 0, 0], np.array(start), np.array(watch), edges, breaks, *parts)


def stays_linear(problem: Problem, fixed: Mapping[str, float]) -> bool:
    """Whether the equations are linear with constant factors, whatever values are not `fixed`."""
    variables = list(problem.equations)
    try:
        found = [
            coefficients(substituted(one.expression, fixed), variables) for one in problem.equations.values()
        ]
    except NotLinear:
        return False
    except ArithmeticError:
        return True  # No cell is in range.
    return not any(holds(row.get(name, 0.0), ["t"]) for row in found for name in variables)


def watch_factors(problem: Problem, values: Mapping[str, float]) -> Floats:
    """The factor of each variable in the watched quantity, and then its constant term."""
    try:
        return np.array([one.expression for one in factors(problem.watch, values, list(problem.equations))])
    except NotLinear as cause:
        raise ValueError(f"{cause}; watch a sum of variables") from None


def varies(table: Floats) -> np.ndarray:
    """Whether each entry of a table depends on time."""
    return (table != table[..., :1, :1]).any(axis=(-2, -1))


def factors(one: Statement, values: Mapping[str, float], terms: Sequence[str] = ()) -> list[Statement]:
    """The factor of each term, and then the rest, with the values put in."""
    try:
        found = coefficients(substituted(one.expression, values), terms)
    except ArithmeticError as error:
        raise one.error(error, OutOfRange) from None
    except NotLinear as cause:
        raise one.error(cause, NotLinear) from None
    if not all(math.isfinite(factor) for factor in found.values() if isinstance(factor, float)):
        raise one.error("a factor is too large to be a finite number", OutOfRange)
    return [Statement(one.place, found.get(term, 0.0)) for term in (*terms, CONSTANT)]


def _on_nodes(expression: Expression, nodes: Floats) -> Floats:
    """A function that changes by no more than its rounding becomes a constant."""
    values = values_at(expression, nodes)
    if isinstance(expression, float) or np.ptp(values) > 1e-13 * np.abs(values).max():
        return values
    return np.full_like(values, np.median(values))


def _t_max(problem: Problem, values: Mapping[str, float], signals: list[Statement]) -> float:
    if problem.t_max is None:
        if signals:
            raise ValueError(f"t_max: is missing; a window is needed, since {signals[0].place} depends on t")
        return math.inf
    t_max = factors(problem.t_max, values)[0].expression
    assert isinstance(t_max, float)
    if not 1e-100 < t_max < 1e100:
        raise problem.t_max.error(f"must be above 0 and below 1e100, not {t_max:g}", OutOfRange)
    return t_max


def _check_thresholds(levels: dict[int, Statement], edges: Floats | None) -> None:
    """`edges` is None if nothing depends on time."""
    for one in levels.values():
        if edges is not None and (time := first_jump(one.expression, edges)) is not None:
            raise one.error(
                f"jumps at t = {time:.6g}, where it has no velocity, so its crossings cannot be counted; "
                f"let it ramp, as tanh((t - {time:.6g})/w) does within a few times w",
                OutOfRange,
            )
    if len(levels) == 2:
        both = levels[1].expression, levels[-1].expression
        if (time := first_meeting(*both, np.array([0.0, 1.0]) if edges is None else edges)) is not None:
            upper, lower = (float(values_at(one, np.array(time))) for one in both)
            raise OutOfRange(
                f"lower: must stay below the threshold, but they meet or cross at t = {time:.4g}, "
                f"where lower is {lower:.4g} and threshold is {upper:.4g}"
            )
