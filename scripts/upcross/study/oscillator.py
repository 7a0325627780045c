"""The config of a study of the paper's oscillator, over γ, D and τ."""

from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from upcross.models import checks
from upcross.storage.axis import Axis
from upcross.study import axes
from upcross.study.grid import describe
from upcross.study.sections import ConfigError, Section, checked, numeric
from upcross.study.settings import Study

DEFAULT_GRID: dict[str, Any] = {
    "gamma": {"from": 0.04, "to": 20, "points": 16, "spacing": "log"},
    "D": {"from": 0.003, "to": 10, "points": 32, "spacing": "log"},
    "tau": [0, 0.5, 1],
}
_AXES = (
    Axis("tau", (), "correlation time of the noise", "τ", zero_label="white noise", spacing="linear"),
    Axis("gamma", (), "damping", "γ"),
    Axis("D", (), "noise intensity", "D"),
)


class ModelSection(Section):
    omega0: Annotated[float, numeric("model.omega0", checks.positive)] = 1
    x0: Annotated[float, numeric("model.x0", checks.finite)] = -1
    v0: Annotated[float, numeric("model.v0", checks.finite)] = 0
    threshold: Annotated[float, numeric("model.threshold", checks.finite)] = 1
    initial_noise: Annotated[
        str, checked("model.initial_noise", partial(checks.choice, choices=checks.INITIAL_NOISES))
    ] = "zero"


class Grid(Section):
    """Each axis is sorted, and holds no value twice."""

    gamma: Annotated[tuple[float, ...], checked("grid.gamma", axes.axis)] = DEFAULT_GRID["gamma"]
    D: Annotated[tuple[float, ...], checked("grid.D", axes.axis)] = DEFAULT_GRID["D"]
    tau: Annotated[tuple[float, ...], checked("grid.tau", axes.axis)] = DEFAULT_GRID["tau"]

    @model_validator(mode="after")
    def _has_no_zero(self) -> Self:
        for name, values in (("grid.gamma", self.gamma), ("grid.D", self.D)):
            if values[0] == 0:
                raise ValueError(f"{name}: must be above 0; remove the 0, and {axes.DECIMAL_COMMA}")
        return self


class OscillatorStudy(Study):
    has_equations = False

    model: ModelSection = Field(default_factory=ModelSection)
    grid: Grid = Field(default_factory=Grid)

    @property
    def axes(self) -> list[Axis]:
        return [axis._replace(values=getattr(self.grid, axis.name)) for axis in _AXES]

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
        return self.validity.model_dump() | self.model.model_dump()
