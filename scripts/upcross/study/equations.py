"""The config of a study of the user's own equations, over one to three of their parameters."""

import math
import reprlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain, islice, pairwise, product
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from upcross.methods.record import Method
from upcross.models import problem
from upcross.models.equations import own_name, suggestion, without_comments
from upcross.storage.axis import Axis
from upcross.storage.variables import OF_WINDOW, is_taken
from upcross.study import axes
from upcross.study.grid import Cell, describe
from upcross.study.sections import ConfigError, Section, checked
from upcross.study.settings import Study

if TYPE_CHECKING:
    from upcross.models.nonlinear import AnyProcess

MAX_AXES = 3
NUMERIC_ARGUMENTS = ("threshold", "lower", "t_max")
_TAKEN = "the result files use this name for their own data; rename it"
_CELLS_CHECKED = 50
_CELLS_SEARCHED = 2000
# A prime above any grid's size, so that steps of this length visit every cell once, far from the last.
_STRIDE = 2_654_435_761


def _text(name: str, value: object) -> str:
    lines = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(line, str) for line in lines):
        raise ValueError(f"{name}: must be text, one dNAME/dt = … a line, not {reprlib.repr(value)}")
    return "\n".join(map(str, lines))


def _parameters(name: str, value: object) -> dict[str, float]:
    given = problem.by_name(name, {} if value in ("", None) else value, "{gamma: 0.1}")
    numbers = {key: axes.number(f"{name}.{key}", item) for key, item in given.items()}
    with _in_model():
        return problem.checked_parameters(numbers)


def _start(name: str, value: object) -> dict[str, float | str] | str:
    if isinstance(value, Mapping):
        value = {key: _as_number(item) for key, item in value.items()}
    with _in_model():
        return problem.checked_start({} if value in ("", None) else value)


def _level(name: str, value: object) -> float | str | None:
    return None if value in ("", None) else problem.number_or_text(name, _as_number(value))


def _as_number(value: object) -> object:
    """Other text is an expression."""
    with suppress(ValueError):
        return float(value.replace("−", "-")) if isinstance(value, str) else value
    return value


def is_expression(value: object) -> bool:
    return isinstance(_as_number(value or 0), str)


def _grid(name: str, value: object) -> dict[str, tuple[float, ...]]:
    for key in value if isinstance(value, Mapping) else ():
        if (variable := str(key).removeprefix("start.")) != str(key) or key == "start":
            variable = "x" if key == "start" else variable
            advice = f"write start: {{{variable}: {variable}0}} in model, and put {variable}0 on the grid"
            raise ValueError(f"{name}.{key}: to vary a start, {advice}")
    given = problem.by_name(name, {} if value in ("", None) else value, "{gamma: [0.1, 0.2]}")
    if len(given) > MAX_AXES:
        raise ValueError(
            f"{name}: has {len(given)} axes ({', '.join(given)}), past the limit of {MAX_AXES}; "
            "give the others a value in model.parameters"
        )
    for key in given:
        if is_taken(own_name(name, key), given):
            raise ValueError(f"{name}.{key}: {_TAKEN}")
    return {key: axes.axis(f"{name}.{key}", values) for key, values in given.items()}


@contextmanager
def _in_model(where: str = "") -> Iterator[None]:
    """A model's errors start with the name of its argument, which is a key of that section."""
    try:
        yield
    except ValueError as error:
        raise ConfigError(f"model.{error}{where}") from None


class EquationSection(Section):
    """The arguments of `Model`."""

    equations: Annotated[str, checked("model.equations", _text)]
    parameters: Annotated[dict[str, float], checked("model.parameters", _parameters)] = Field(default={})
    start: Annotated[dict[str, float | str] | str, checked("model.start", _start)] = Field(default={})
    watch: Annotated[str | None, checked("model.watch", lambda name, value: value or None)] = None
    threshold: Annotated[float | str | None, checked("model.threshold", _level)] = None
    lower: Annotated[float | str | None, checked("model.lower", _level)] = None
    t_max: Annotated[float | str | None, checked("model.t_max", _level)] = None


class EquationStudy(Study):
    has_equations = True

    model: EquationSection
    grid: Annotated[dict[str, tuple[float, ...]], checked("grid", _grid)] = Field(default={})
    """In the order x, y, panels. Only a single point has no axis."""

    @model_validator(mode="before")
    @classmethod
    def _with_arguments_from_grid(cls, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """An axis named after an argument takes its place, if that is a number or is left out."""
        model, grid = settings["model"], settings.get("grid")
        on_grid = [name for name in NUMERIC_ARGUMENTS if isinstance(grid, Mapping) and name in grid]
        taken = {name: name for name in on_grid if not is_expression(model.get(name))}
        return {**settings, "model": {**model, **taken}}

    @model_validator(mode="after")
    def _uses_its_axes(self) -> Self:
        self.check_used("grid.", self.grid)
        for name in (name for name in OF_WINDOW if self.has_window and name in self.grid):
            raise ValueError(f"grid.{name}: {_TAKEN}")
        return self

    def check_used(self, prefix: str, names: Collection[str]) -> None:
        """Refuse to vary a parameter that has no effect, as when its name is mistyped."""
        used = self._problem.names() & {*self.model.parameters, *self.grid}
        for name in (name for name in names if name not in used):
            guess = suggestion(name, used)
            known = ", ".join(sorted(used)) or "none"
            raise ValueError(f"{prefix}{name}: is not used by the model; {guess}its parameters are {known}")

    @cached_property
    def _problem(self) -> problem.Problem:
        with _in_model():
            arguments = self.model.model_dump(exclude={"parameters"})
            return problem.read_problem(**arguments, parameters={*self.model.parameters, *self.grid})

    @property
    def axes(self) -> list[Axis]:
        own = [Axis(name, values, name, spacing=_spacing(values)) for name, values in self.grid.items()]
        return own[2:] + own[:2]

    @property
    def has_window(self) -> bool:
        return self.model.t_max is not None

    @cached_property
    def is_linear(self) -> bool:
        from upcross.models.terms import stays_linear

        return stays_linear(
            self._problem,
            self._fixed_parameters()
            | {name: values[0] for name, values in self.grid.items() if len(values) == 1},
        )

    @property
    def row_axis(self) -> Axis:
        """The longest axis that changes only the noise's amplitude, so that its cells share their paths."""
        from upcross.models.nonlinear import shares_paths

        cell, process = self._typical

        def is_shared(axis: Axis) -> bool:
            values = (value for value in axis.values if value != cell[axis.name])
            others = (self.process_or_reason({**cell, axis.name: value}) for value in values)
            other = next((one for one in islice(others, _CELLS_CHECKED) if not isinstance(one, str)), None)
            return other is not None and shares_paths(process, other)

        shared = filter(is_shared, self.axes[::-1])
        return max(shared, key=lambda axis: len(axis.values), default=self.axes[-1])

    def _model_of_rows(self) -> dict[str, Any]:
        """Without what changes no number, so that an edit to a comment reruns no row."""
        equations = "\n".join(filter(None, without_comments(self.model.equations)))
        return self.model.model_dump() | {"equations": equations, "parameters": self._fixed_parameters()}

    def _fixed_parameters(self) -> dict[str, float]:
        return {name: value for name, value in sorted(self.model.parameters.items()) if name not in self.grid}

    def references_near(self, cell: Cell) -> list[Method]:
        """They depend on the number of variables, which is the same in all cells."""
        return self.references(self._typical[1])

    @cached_property
    def _typical(self) -> tuple[Cell, "AnyProcess"]:
        """A cell that is in range."""
        tried = min(self.size, _CELLS_SEARCHED)
        for cell in self._scattered(tried):
            if not isinstance(found := self._checked(cell), str):
                return cell, found
        count = (
            f"all {tried:,} cells{' that were tried' * (tried < self.size)} are"
            if tried > 1
            else "its cell is"
        )
        raise ConfigError(f"grid: {count} out of range\nmodel.{found} (at {describe(cell)})")

    def _scattered(self, count: int) -> Iterator[Cell]:
        for step in range(count):
            cell, rest = {}, self.size // 2 + step * _STRIDE
            for name, values in self.grid.items():
                rest, index = divmod(rest, len(values))
                cell[name] = values[index]
            yield cell

    def _checked(self, cell: Cell) -> "AnyProcess | str":
        with _in_model(f" (at {describe(cell)})"):
            return self.process_or_reason(cell)

    def check_cells(self) -> None:
        """Refuse what is not supported, such as a nonlinear watch. A cell that is out of range is kept."""
        if not self.grid:
            example = next(iter(self.model.parameters), "D")
            raise ConfigError(
                f"grid: is missing; give one to three of the model's parameters, as in {example}: [1, 2, 3]"
            )
        ends = product(*((values[0], values[-1]) for values in self.grid.values()))
        corners = (dict(zip(self.grid, values, strict=True)) for values in ends)
        for cell in chain([self._typical[0]], corners, self._scattered(min(self.size, _CELLS_CHECKED))):
            self._checked(cell)

    def attributes(self) -> dict[str, Any]:
        model = self.model
        given = (
            model.start
            if isinstance(model.start, dict)
            else dict.fromkeys(self._problem.equations, model.start)
        )
        starts = dict.fromkeys(self._problem.equations, 0.0) | given
        return (
            self.validity.model_dump()
            | {"equations": model.equations, "watch": model.watch or next(iter(starts))}
            | {name: value for name in NUMERIC_ARGUMENTS if (value := getattr(model, name)) is not None}
            | {f"parameter_{name}": value for name, value in self._fixed_parameters().items()}
            | {f"start_{name}": value for name, value in starts.items()}
        )


def _spacing(values: Sequence[float]) -> str:
    """The scale on which the values lie more evenly."""
    if values[0] <= 0 or len(values) < 3:
        return "log" if 0 < 10 * values[0] < values[-1] else "linear"
    linear = [high - low for low, high in pairwise(values)]
    log = [math.log(high / low) for low, high in pairwise(values)]
    return "log" if max(log) * min(linear) < max(linear) * min(log) else "linear"
