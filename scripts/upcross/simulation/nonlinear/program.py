"""A process's expression trees as kernels.

The source that is generated holds no name and no number of the user's. Each part of a tree that has no
variable becomes a column of the table `inputs`, so one compilation serves all values of the parameters.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from upcross.models.expressions import Expression, Operation, holds, names, substituted
from upcross.models.nonlinear import NonlinearProcess
from upcross.numerics import functions, simd
from upcross.numerics.elementary import magnitude
from upcross.numerics.kernels import kernel

_FUNCTIONS = {
    **{name: getattr(functions, name) for name in ("sin", "cos", "tan", "exp", "log", "tanh", "sign")},
    "sqrt": simd.square_root,
    "abs": magnitude,
    "min": functions.minimum,
    "max": functions.maximum,
}
_SCOPE = {f"f_{name}": function for name, function in _FUNCTIONS.items()} | {
    "power": functions.power,
    "load": simd.load_wide,
    "full_like": simd.full_like,
    "convert": simd.convert,
    "float64": np.float64,
}
# A whole exponent up to this size is worked out by multiplying.
_MOST_MULTIPLIED = 16


class Program(NamedTuple):
    source: str
    inputs: list[Expression]
    """What each column of the table holds."""


class Kernels(NamedTuple):
    """A state z is a tuple with a vector for each variable. `inputs[row]` holds the inputs at one time."""

    read: Any
    """(states, first row, column) → z."""
    forces: Any
    """(z, inputs, row) → dz/dt without the noise."""
    watched: Any
    """(z, inputs) → watch·z."""
    kicked: Any
    """(z, a, b, (normals, first row, column, inputs, row)) → z + noise·(a·N + b·N′)."""


@lru_cache(maxsize=8)
def program_of(process: NonlinearProcess) -> Program:
    writer, n, m = _Writer(process), process.dimension, process.noises
    source = writer.function(
        "read(states, first, column)", [f"load(states, first + {i}, column)" for i in range(n)]
    )
    source += writer.function("forces(z, inputs, row)", list(map(writer.value, process.forces.values())))
    parts = [f"z[{i}] * {writer.column(float(process.watch[i]), '0')}" for i in np.flatnonzero(process.watch)]
    source += f"def watched(z, inputs):\n    return {' + '.join(parts)}\n"
    writer.lines.append("normals, first, column, inputs, row = noise")
    normal = "convert(load(normals, first + {}, column), float64)".format
    kicks = [writer.line(f"a * {normal(k)} + b * {normal(m + k)}") for k in range(m)]
    moved = [
        " + ".join([f"z[{i}]", *(f"{kicks[k]} * {writer.column(factor)}" for k, factor in row.items())])
        for i, row in enumerate(process.noise)
    ]
    source += writer.function("kicked(z, a, b, noise)", moved)
    return Program(source, writer.inputs)


@cache
def kernels_of(source: str) -> Kernels:
    scope: dict[str, Any] = {"__name__": "generated", **_SCOPE}
    exec(source, scope)
    return Kernels(*(kernel(**simd.INLINED)(scope[name]) for name in Kernels._fields))


class _Writer:
    """Writes one line for each operation."""

    def __init__(self, process: NonlinearProcess) -> None:
        self._variables = list(process.forces)
        self.lines: list[str] = []
        self.inputs: list[Expression] = []

    def function(self, signature: str, results: list[str]) -> str:
        """The lines so far, as a function that returns a tuple."""
        lines, self.lines = [*self.lines, f"return ({', '.join(results)},)"], []
        return f"def {signature}:\n" + "".join(f"    {line}\n" for line in lines)

    def line(self, code: str) -> str:
        self.lines.append(f"{(name := f'u{len(self.lines)}')} = {code}")
        return name

    def column(self, expression: Expression, row: str = "row") -> str:
        self.inputs.append(expression)
        return f"inputs[{row}, {len(self.inputs) - 1}]"

    def value(self, expression: Expression) -> str:
        """The name of a vector that holds it."""
        if self._is_input(expression):
            return self.line(f"full_like(z[0], {self.column(expression)})")
        if not isinstance(expression, Operation):
            return f"z[{self._variables.index(str(expression))}]"
        match expression.name, expression.arguments:
            case "-", (term,):
                return self.line(f"-0.0 - {self.value(term)}")
            case "/", (term, divisor) if self._is_input(divisor):
                return self.line(f"{self.value(term)} * {self.column(Operation('/', (1.0, divisor), ''))}")
            case "**", (base, exponent):
                return self._power(self.value(base), exponent)
            case "+" | "-" | "*" | "/" as sign, (first, second):
                return self.line(f"{self.value(first)} {sign} {self.value(second)}")
        return self.line(f"f_{expression.name}({', '.join(map(self.value, expression.arguments))})")

    def _is_input(self, expression: Expression) -> bool:
        return not holds(expression, self._variables)

    def _power(self, base: str, exponent: Expression) -> str:
        number = math.nan if names(exponent) else substituted(exponent, {})
        if isinstance(number, float) and number.is_integer() and 0 < abs(number) <= _MOST_MULTIPLIED:
            product = " * ".join([base] * int(abs(number)))
            return self.line(product if number > 0 else f"1.0 / ({product})")
        of_minus_one = Operation("**", (-1.0, exponent), "") if self._is_input(exponent) else math.nan
        return self.line(f"power({base}, {self.value(exponent)}, {self.value(of_minus_one)})")
