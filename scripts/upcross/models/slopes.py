"""The derivative of an expression at one point. Unlike a difference quotient, it needs no scale."""

from collections.abc import Callable, Mapping

import numpy as np

from upcross.models.enclosures import ON_ARRAYS
from upcross.models.expressions import Expression, Operation

# The partial derivatives of each operation, by argument.
_PARTIALS: dict[str, Callable[..., tuple[float, ...]]] = {
    "+": lambda a, b: (1, 1),
    "-": lambda *terms: (1, -1)[-len(terms) :],
    "*": lambda a, b: (b, a),
    "/": lambda a, b: (1 / b, -a / b**2),
    "**": lambda a, b: (b * a ** (b - 1), a**b * np.log(a)),
    "sin": lambda a: (np.cos(a),),
    "cos": lambda a: (-np.sin(a),),
    "tan": lambda a: (np.cos(a) ** -2,),
    "exp": lambda a: (np.exp(a),),
    "log": lambda a: (1 / a,),
    "sqrt": lambda a: (a**-0.5 / 2,),
    "tanh": lambda a: (np.cosh(a) ** -2,),
    "abs": lambda a: (np.sign(a),),
    "sign": lambda a: (0,),
    "min": lambda a, b: (float(a <= b), float(a > b)),
    "max": lambda a, b: (float(a >= b), float(a < b)),
}


def slope(expression: Expression, point: Mapping[str, float], name: str) -> float:
    """A part that has no finite derivative at the point, as |v|^0.3 at rest, adds nothing."""

    def with_slope(part: Expression) -> tuple[float, float]:
        if not isinstance(part, Operation):
            return np.float64(point[part] if isinstance(part, str) else part), float(part == name)
        values, slopes = zip(*map(with_slope, part.arguments), strict=True)
        terms = np.multiply(_PARTIALS[part.name](*values), slopes)
        return ON_ARRAYS[part.name](*values), float(terms[np.isfinite(terms)].sum())  # type: ignore[return-value]

    with np.errstate(all="ignore"):
        return with_slope(expression)[1]
