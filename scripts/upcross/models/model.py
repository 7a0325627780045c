"""A model stated as equations."""

import textwrap
from collections.abc import Mapping
from dataclasses import FrozenInstanceError
from typing import Any, NoReturn

from upcross.models.equations import suggestion, without_comments
from upcross.models.expressions import NotLinear
from upcross.models.linear import linear_process
from upcross.models.nonlinear import AnyProcess, nonlinear_process
from upcross.models.problem import Problem, checked_parameters, checked_start, number_or_text, read_problem
from upcross.models.system import MAX_DIMENSION, AnyModel


class _Frozen(dict[str, Any]):
    """A dictionary that says what to do when someone writes into it."""

    def _refuse(self, *arguments: object, **named: object) -> NoReturn:
        raise FrozenInstanceError(f"a model cannot be changed once it is made; {_HOW_TO_CHANGE}")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


_HOW_TO_CHANGE = "for other parameters use model.replace(D=0.2), and otherwise make a new Model"
_ARGUMENTS = ("equations", "parameters", "start", "watch", "threshold", "lower", "t_max")


def _process_of(problem: Problem, parameters: Mapping[str, float]) -> AnyProcess:
    """The Gaussian form, wherever the values leave the equations linear."""
    if (n := len(problem.equations)) > MAX_DIMENSION:
        raise ValueError(f"equations: {n} variables are past the limit of {MAX_DIMENSION}")
    try:
        return linear_process(problem, parameters)
    except NotLinear as error:
        cause = str(error)
    return nonlinear_process(problem, parameters, cause)


class Model(AnyModel):
    """Stochastic differential equations, watched until a quantity first reaches a threshold.

    The text is parsed and never executed. Any consistent units will do. The factor of a noise may depend on
    `t`, but not on a variable. Each argument can be read as an attribute.

    Args:
        equations: one `dNAME/dt = …` a line. `xi`, `xi_1` and so on are independent unit white noises.
        parameters: numbers by name.
        start: by variable, a number or an expression in the parameters; 0 if left out. "stationary" draws
            a variable from its stationary law, jointly with others so marked, and alone it marks all.
            Their equations must be linear. A drawn start outside the thresholds is a passage at t = 0.
        watch: a linear combination of the variables; by default the first.
        threshold: the level to reach from below, a number or an expression in the parameters and `t`.
        lower: likewise, the level to reach from above. At least one of the two is needed.
        t_max: the end of the time window, a number or an expression in the parameters. It is needed if
            anything depends on `t`, or if a linear model has no stationary state.

    Raises:
        ValueError: naming the argument, the line and the cause.
    """

    equations: str
    parameters: Mapping[str, float]
    start: Mapping[str, float | str] | str
    watch: str | None
    threshold: float | str | None
    lower: float | str | None
    t_max: float | str | None

    def __init__(
        self,
        equations: str,
        parameters: Mapping[str, float] | None = None,
        start: Mapping[str, float | str] | str | None = None,
        watch: str | None = None,
        threshold: float | str | None = None,
        lower: float | str | None = None,
        t_max: float | str | None = None,
    ) -> None:
        values = _Frozen(checked_parameters({} if parameters is None else parameters))
        start = checked_start({} if start is None else start)
        start = start if isinstance(start, str) else _Frozen(start)
        threshold, lower, t_max = (
            None if value is None else number_or_text(key, value)
            for key, value in {"threshold": threshold, "lower": lower, "t_max": t_max}.items()
        )
        arguments = equations, values, start, watch, threshold, lower, t_max
        process = _process_of(read_problem(*arguments), values)
        vars(self).update(zip(_ARGUMENTS, arguments, strict=True), _process=process)

    def replace(self, /, **parameters: float) -> "Model":
        """A copy with other values for some of the parameters."""
        for name in (name for name in checked_parameters(parameters) if name not in self.parameters):
            guess = suggestion(name, self.parameters)
            known = ", ".join(self.parameters) or "none"
            raise ValueError(f"{name}: is not a parameter; {guess}the model has {known}")
        arguments = self._arguments()
        arguments["parameters"] = {**self.parameters, **checked_parameters(parameters)}
        return type(self)(**arguments)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ARGUMENTS}

    def __setattr__(self, name: str, *value: object) -> None:
        raise FrozenInstanceError(f"{name}: cannot be changed once the model is made; {_HOW_TO_CHANGE}")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((self.equations, frozenset(self.parameters.items())))

    def __repr__(self) -> str:
        """The call that makes the model again, with each equation on its own line."""
        equations = "".join(f"\n    {line!r}" for line in self.equations.splitlines(keepends=True))
        _, *rest = (f"{name}={value!r}" for name, value in self._arguments().items() if value is not None)
        return f"Model({equations},\n    " + ",\n    ".join(rest) + ",\n)"

    def __str__(self) -> str:
        """The equations, and below them the rest as comments."""
        starts = self.start.items() if isinstance(self.start, Mapping) else [("all", self.start)]
        watch = self.watch or next(iter(read_problem(**self._arguments()).equations))
        ends = (watch, self.threshold), (watch, self.lower), ("t", self.t_max)
        until = " or ".join(_listed([end]) for end in ends if end[1] is not None)
        lines = _listed(self.parameters.items()), f"from {_listed(starts) or '0'} until {until}"
        comments = (f"# {part}" for line in lines for part in textwrap.wrap(line, 100))
        return "\n".join([*filter(None, without_comments(self.equations)), *comments]).replace("\0", " ")


def _listed(items: Any) -> str:
    """With NUL for each space at which a line may not break."""
    texts = (
        f"{name} = {value if isinstance(value, str) else format(value, '.10g')}" for name, value in items
    )
    return ", ".join(text.replace(" ", "\0") for text in texts)
