"""Expressions as trees, and their values. A tree is a number, a name or an operation on trees."""

import math
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

MAX_EXPONENT = 1000
CONSTANT = ""
"""The key of the constant term among the coefficients of a linear expression."""


class Operation(NamedTuple):
    name: str
    """A function, or one of + - * / **. A minus with one argument is the negative."""
    arguments: tuple["Expression", ...]
    text: str
    """As the user wrote it."""


Expression = float | str | Operation

FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")},
    "abs": abs,
    "sign": lambda value: float((value > 0) - (value < 0)),
    "min": min,
    "max": max,
}
_OPERATIONS: dict[str, Callable[..., float]] = FUNCTIONS | {
    "+": operator.add,
    "-": lambda *terms: operator.sub(*terms) if len(terms) == 2 else -terms[0],
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
}


class NotLinear(ValueError):
    """The message names the first term that is not linear, with a constant factor."""


def subtrees(expression: Expression) -> Iterator[Expression]:
    """The expression and all its parts, the inner ones first."""
    for argument in expression.arguments if isinstance(expression, Operation) else ():
        yield from subtrees(argument)
    yield expression


def names(expression: Expression) -> list[str]:
    return [part for part in subtrees(expression) if isinstance(part, str)]


def substituted(expression: Expression, values: Mapping[str, float]) -> Expression:
    """Put in the values, and work out all that they determine, such as 0*x**3.

    Raises:
        ArithmeticError: naming the term that has no finite value.
    """
    if not isinstance(expression, Operation):
        return values.get(expression, expression) if isinstance(expression, str) else expression
    arguments = tuple(substituted(argument, values) for argument in expression.arguments)
    match expression.name, arguments:
        case "**", (_, float(exponent)) if abs(exponent) > MAX_EXPONENT:
            problem = f"has the exponent {exponent:.6g}, past the limit of {MAX_EXPONENT:,}"
            raise ArithmeticError(f"{expression.text} {problem}")
        case "/", (_, 0.0):
            raise ArithmeticError(f"{expression.text} divides by zero")
        case _ if all(isinstance(argument, float) for argument in arguments):
            return _value(expression, arguments)
        case ("*", (0.0, _) | (_, 0.0)) | ("/", (0.0, _)):
            return 0.0
        case "**", (base, 1.0):
            return base
        case "**", (_, 0.0):
            return 1.0
    return expression._replace(arguments=arguments)


def _value(operation: Operation, arguments: tuple[Expression, ...]) -> float:
    try:
        value = _OPERATIONS[operation.name](*arguments)
    except ValueError:
        given = " and ".join(f"{argument:g}" for argument in arguments)
        raise ArithmeticError(f"{operation.text} has no real value, given {given}") from None
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise ArithmeticError(f"{operation.text} is too large to be a finite number")
    return value


def holds(expression: Expression, terms: Collection[str]) -> bool:
    """Whether any of these names is in the expression."""
    if isinstance(expression, Operation):
        return any(holds(argument, terms) for argument in expression.arguments)
    return isinstance(expression, str) and expression in terms


def coefficients(expression: Expression, terms: Collection[str]) -> dict[str, Expression]:
    """The factor of each of the `terms` that is in an expression, and the rest."""
    if not holds(expression, terms):
        return {CONSTANT: expression}
    if not isinstance(expression, Operation):
        return {str(expression): 1.0}

    def combined(*arguments: Expression) -> Expression:
        if all(isinstance(argument, float) for argument in arguments):
            return _OPERATIONS[expression.name](*arguments)
        return expression._replace(arguments=arguments)

    match expression.name, expression.arguments:
        case "-", (term,):
            return {name: combined(factor) for name, factor in coefficients(term, terms).items()}
        case "+" | "-", (first, second):
            total = coefficients(first, terms)
            for name, factor in coefficients(second, terms).items():
                total[name] = combined(total.get(name, 0.0), factor)
            return total
        case "*" | "/", (term, scale) if not holds(scale, terms):
            return {name: combined(factor, scale) for name, factor in coefficients(term, terms).items()}
        case "*", (scale, term) if not holds(scale, terms):
            return {name: combined(factor, scale) for name, factor in coefficients(term, terms).items()}
    raise NotLinear(f"the term {expression.text} is nonlinear")
