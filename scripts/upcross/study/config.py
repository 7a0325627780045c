"""The settings of a study. Every cluster job imports this module, so it stays clear of NumPy."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from upcross.methods.registry import APPROXIMATIONS, DEFAULT_APPROXIMATIONS
from upcross.models import checks
from upcross.study import axes
from upcross.study.grid import Row, split

MAX_CELLS = 1_000_000
MAX_ROWS = 20_000
DEFAULT_GRID: dict[str, Any] = {
    "gamma": {"from": 0.04, "to": 20, "points": 16, "spacing": "log"},
    "D": {"from": 0.003, "to": 10, "points": 32, "spacing": "log"},
    "tau": [0, 0.5, 1],
}


class ConfigError(ValueError):
    """What is wrong with a config, a line for each key."""


def _checked(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(partial(check, name))


def _numeric(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: check(name, axes.number(name, value)))


def _tolerance(name: str, value: object) -> float:
    if (tolerance := checks.positive(name, value)) >= 1:
        raise ValueError(f"{name}: must be below 1, not {tolerance:g}; for 2%, write 0.02")
    return tolerance


def _methods(name: str, value: object) -> tuple[str, ...]:
    """Hertz and Stratonovich, on which the phase diagrams rest, and any others in the registry's order."""
    items = value if isinstance(value, list | tuple) else [value]
    chosen = {checks.choice(name, item, tuple(APPROXIMATIONS)) for item in items}
    return tuple(method for method in APPROXIMATIONS if method in chosen or method in DEFAULT_APPROXIMATIONS)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True)


class Model(_Section):
    omega0: Annotated[float, _numeric("model.omega0", checks.positive)] = 1
    x0: Annotated[float, _numeric("model.x0", checks.finite)] = -1
    v0: Annotated[float, _numeric("model.v0", checks.finite)] = 0
    threshold: Annotated[float, _numeric("model.threshold", checks.finite)] = 1
    initial_noise: Annotated[
        str, _checked("model.initial_noise", partial(checks.choice, choices=checks.INITIAL_NOISES))
    ] = "zero"

    @model_validator(mode="after")
    def _starts_below_threshold(self) -> Self:
        checks.below_threshold("model.x0", self.x0, self.threshold)
        return self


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
            checks.positive(name, values[0])
        if (cells := len(self.gamma) * len(self.D) * len(self.tau)) > MAX_CELLS:
            raise ValueError(f"grid: {cells:,} cells are past the limit of {MAX_CELLS:,}; use fewer points")
        return self


class Simulation(_Section):
    paths: Annotated[int, _numeric("simulation.paths", checks.paths)] = 200_000
    seed: Annotated[int, _numeric("simulation.seed", checks.seed)] = 1


class Exact(_Section):
    coloured: bool = False


class Validity(_Section):
    tolerance: Annotated[float, _numeric("validity.tolerance", _tolerance)] = 0.02


class Study(_Section):
    model: Model = Field(default_factory=Model)
    grid: Grid = Field(default_factory=Grid)
    methods: Annotated[tuple[str, ...], _checked("methods", _methods)] = DEFAULT_APPROXIMATIONS
    simulation: Simulation = Field(default_factory=Simulation)
    exact: Exact = Field(default_factory=Exact)
    validity: Validity = Field(default_factory=Validity)
    cells_per_job: Annotated[
        int, _numeric("cells_per_job", partial(checks.whole, lowest=1, highest=axes.MAX_POINTS))
    ] = 32

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        grid = self.grid
        for gamma in grid.gamma:
            checks.gamma("grid.gamma", gamma, self.model.omega0)
        for tau in grid.tau:
            checks.tau("grid.tau", tau, self.model.omega0)
        if (rows := len(grid.gamma) * len(grid.tau) * -(-len(grid.D) // self.cells_per_job)) > MAX_ROWS:
            raise ValueError(
                f"cells_per_job: {rows:,} rows of jobs are past the limit of {MAX_ROWS:,}; "
                "raise it, or use fewer values of grid.gamma and grid.tau"
            )
        return self

    def rows(self) -> list[Row]:
        return split(self.grid.gamma, self.grid.tau, self.grid.D, self.cells_per_job)

    def solves_exactly(self, row: Row) -> bool:
        """Whether the row has a file under exact/."""
        return row.tau == 0 or self.exact.coloured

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
        case "bool_parsing" | "bool_type":
            return f"{name}: must be true or false, not {problem['input']!r}"
    return f"{name}: {problem['msg']}"
