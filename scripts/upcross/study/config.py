"""The settings of a study. Every cluster job imports this module, so it loads no numerics."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from upcross.methods.record import Method
from upcross.methods.registry import (
    APPROXIMATIONS,
    DEFAULT_APPROXIMATIONS,
    REFERENCES,
    REQUIRED_APPROXIMATIONS,
)
from upcross.models import checks
from upcross.storage.axis import Axis
from upcross.study import axes
from upcross.study.grid import Cell, Row, describe, process_at, split

if TYPE_CHECKING:
    from upcross.gaussian.process import Process

MAX_CELLS = 1_000_000
MAX_ROWS = 20_000
DEFAULT_GRID: dict[str, Any] = {
    "gamma": {"from": 0.04, "to": 20, "points": 16, "spacing": "log"},
    "D": {"from": 0.003, "to": 10, "points": 32, "spacing": "log"},
    "tau": [0, 0.5, 1],
}
_AXES = (
    Axis("tau", (), "correlation time of the noise", "τ", zero_label="white noise"),
    Axis("gamma", (), "damping", "γ"),
    Axis("D", (), "noise intensity", "D"),
)


class ConfigError(ValueError):
    """What is wrong with a config, a line for each key."""


def refusal(error: ConfigError) -> str:
    return "\n  ".join(["The config was refused, and nothing was run:", *str(error).splitlines()])


def _checked(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(partial(check, name))


def _numeric(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: check(name, axes.number(name, value)))


def _tolerance(name: str, value: object) -> float:
    if (tolerance := checks.positive(name, value)) >= 1:
        raise ValueError(f"{name}: must be below 1, not {tolerance:g}; for 2%, write 0.02")
    return tolerance


def _cell_count(name: str, value: object) -> int:
    return checks.whole(name, value, lowest=1, highest=axes.MAX_POINTS)


def _methods(name: str, value: object) -> tuple[str, ...]:
    """The required approximations and any others, in the registry's order."""
    items = value if isinstance(value, list | tuple) else [value]
    chosen = {checks.choice(name, item, tuple(APPROXIMATIONS)) for item in items}
    return tuple(method for method in APPROXIMATIONS if method in chosen or method in REQUIRED_APPROXIMATIONS)


def _coloured(name: str, value: object) -> object:
    try:
        return value if value == "undecided" else TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(f"{name}: must be true or false, or undecided, not {reprlib.repr(value)}") from None


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True)


class ModelSection(_Section):
    omega0: Annotated[float, _numeric("model.omega0", checks.positive)] = 1
    x0: Annotated[float, _numeric("model.x0", checks.finite)] = -1
    v0: Annotated[float, _numeric("model.v0", checks.finite)] = 0
    threshold: Annotated[float, _numeric("model.threshold", checks.finite)] = 1
    initial_noise: Annotated[
        str, _checked("model.initial_noise", partial(checks.choice, choices=checks.INITIAL_NOISES))
    ] = "zero"


class Grid(_Section):
    """Each axis is sorted, and holds no value twice."""

    gamma: Annotated[tuple[float, ...], _checked("grid.gamma", axes.axis)] = DEFAULT_GRID["gamma"]
    D: Annotated[tuple[float, ...], _checked("grid.D", axes.axis)] = DEFAULT_GRID["D"]
    tau: Annotated[tuple[float, ...], _checked("grid.tau", axes.axis)] = DEFAULT_GRID["tau"]

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        for name, values in (("grid.gamma", self.gamma), ("grid.D", self.D)):
            if values[0] == 0:
                raise ValueError(f"{name}: must be above 0; remove the 0, and {axes.DECIMAL_COMMA}")
        if (cells := len(self.gamma) * len(self.D) * len(self.tau)) > MAX_CELLS:
            raise ValueError(f"grid: {cells:,} cells are past the limit of {MAX_CELLS:,}; use fewer points")
        return self


class Simulation(_Section):
    paths: Annotated[int, _numeric("simulation.paths", checks.paths)] = 200_000
    seed: Annotated[int, _numeric("simulation.seed", checks.seed)] = 1


class Exact(_Section):
    coloured: Annotated[bool | Literal["undecided"], _checked("exact.coloured", _coloured)] = "undecided"


class Refinement(_Section):
    cells: Annotated[
        int, _numeric("refinement.cells", partial(checks.whole, lowest=0, highest=MAX_CELLS))
    ] = 200
    path_factor: Annotated[
        int, _numeric("refinement.path_factor", partial(checks.whole, lowest=1, highest=10_000))
    ] = 4
    points: Annotated[int, _numeric("refinement.points", partial(checks.whole, lowest=0, highest=10_000))] = (
        600
    )


class Validity(_Section):
    tolerance: Annotated[float, _numeric("validity.tolerance", _tolerance)] = 0.02


class Study(_Section):
    model: ModelSection = Field(default_factory=ModelSection)
    grid: Grid = Field(default_factory=Grid)
    methods: Annotated[tuple[str, ...], _checked("methods", _methods)] = DEFAULT_APPROXIMATIONS
    simulation: Simulation = Field(default_factory=Simulation)
    exact: Exact = Field(default_factory=Exact)
    validity: Validity = Field(default_factory=Validity)
    refinement: Refinement = Field(default_factory=Refinement)
    cells_per_job: Annotated[int, _numeric("cells_per_job", _cell_count)] = 32

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        *outer, last = (len(axis.values) for axis in self.axes)
        if (rows := math.prod(outer) * math.ceil(last / self.cells_per_job)) > MAX_ROWS:
            raise ValueError(
                f"cells_per_job: {rows:,} rows of jobs are past the limit of {MAX_ROWS:,}; "
                "raise it, or use fewer values of grid.gamma and grid.tau"
            )
        return self

    @property
    def has_equations(self) -> bool:
        """Whether the model is the user's own, and not the paper's oscillator."""
        return not isinstance(self.model, ModelSection)

    @property
    def axes(self) -> list[Axis]:
        """In the order of the maps' dimensions: the panels, x and y."""
        return [axis._replace(values=getattr(self.grid, axis.name)) for axis in _AXES]

    def rows(self) -> list[Row]:
        return split(self.model.model_dump(), self.axes, self.cells_per_job)

    def process_at(self, cell: Cell) -> "Process":
        return process_at(self.model.model_dump(), cell)

    def references(self, process: "Process", is_undecided: bool = False) -> list[Method]:
        """The references that the study computes for a cell, the most accurate first."""
        return [
            one
            for one in REFERENCES.values()
            if one.runs_in_study(process, is_undecided, **self._section_of(one))
        ]

    def arguments(self, method: Method) -> dict[str, Any]:
        return {name: self._section_of(method)[name] for name in method.arguments}

    def _section_of(self, method: Method) -> dict[str, Any]:
        return dict(getattr(self, method.name, {}))

    def check_cells(self) -> None:
        """Refuse what the model would. Its limits are monotonic along a row, so the row's ends are enough."""
        for cell in (cell for row in self.rows() for cell in (row.cells[0], row.cells[-1])):
            try:
                self.process_at(cell)
            except (ValueError, ArithmeticError) as error:
                key, _, reason = str(error).partition(": ")
                section = "grid" if key in cell else "model"
                problem = f"{section}.{key}: {reason}" if key.isidentifier() else f"model: {error}"
                raise ConfigError(f"{problem} (at {describe(cell)})") from None

    def attributes(self) -> dict[str, Any]:
        """The settings that the maps' files also hold as plain attributes."""
        return self.validity.model_dump() | self.model.model_dump()

    def settings(self) -> dict[str, Any]:
        """Every setting in plain types, from which `study_of` makes this study again."""
        return self.model_dump(mode="json")


def study_of(settings: Mapping[str, Any]) -> Study:
    """The study with these settings and the defaults for the rest, or a ConfigError."""
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        raise ConfigError("\n".join(map(_explain, error.errors()))) from None


def keys(section: type[BaseModel] = Study, prefix: str = "") -> Iterator[str]:
    """Every key, as in `grid` and `grid.D`."""
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.default_factory, type):
            yield from keys(field.default_factory, f"{prefix}{name}.")


def _explain(problem: Mapping[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"]))
    match problem["type"]:
        case "value_error":
            return str(problem["ctx"]["error"])
        case "extra_forbidden" | "invalid_key":
            return axes.unknown_key(name, keys())
        case "model_type":
            inside = [key.removeprefix(f"{name}.") for key in keys() if key.startswith(f"{name}.")]
            return f"{name}: is a section; indent its keys ({', '.join(inside)}) below it, each as key: value"
    return f"{name}: {problem['msg']}"
