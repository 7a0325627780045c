"""The settings of a study, whatever its model. Every cluster job imports this, so it loads no numerics."""

import math
from abc import abstractmethod
from bisect import bisect_left
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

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
from upcross.study.grid import Cell, Row, process_at, process_or_reason, split
from upcross.study.sections import (
    MAX_CELLS,
    Exact,
    Refinement,
    Section,
    Simulation,
    Validity,
    checked,
    numeric,
)

if TYPE_CHECKING:
    from upcross.models.nonlinear import AnyProcess

MAX_ROWS = 20_000


def _cell_count(name: str, value: object) -> int:
    return checks.whole(name, value, lowest=1, highest=axes.MAX_POINTS)


def _methods(name: str, value: object) -> tuple[str, ...]:
    """The required approximations and any others, in the registry's order."""
    items = value if isinstance(value, list | tuple) else [value]
    chosen = {checks.choice(name, item, tuple(APPROXIMATIONS)) for item in items}
    return tuple(method for method in APPROXIMATIONS if method in chosen or method in REQUIRED_APPROXIMATIONS)


class Study(Section):
    """A subclass gives the schema of `model` and `grid`."""

    has_equations: ClassVar[bool]
    """Whether the model is the user's own, and not the paper's oscillator."""

    model: Any
    grid: Any
    methods: Annotated[tuple[str, ...], checked("methods", _methods)] = DEFAULT_APPROXIMATIONS
    simulation: Simulation = Field(default_factory=Simulation)
    exact: Exact = Field(default_factory=Exact)
    validity: Validity = Field(default_factory=Validity)
    refinement: Refinement = Field(default_factory=Refinement)
    cells_per_job: Annotated[int, numeric("cells_per_job", _cell_count)] = 32

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if self.size > MAX_CELLS:
            raise ValueError(
                f"grid: {self.size:,} cells are past the limit of {MAX_CELLS:,}; use fewer points"
            )
        if self.size > MAX_ROWS:
            along = self.row_axis
            rows = self.size // len(along.values) * math.ceil(len(along.values) / self.cells_per_job)
            if rows > MAX_ROWS:
                others = " and ".join(f"grid.{axis.name}" for axis in self.axes[::-1] if axis != along)
                raise ValueError(
                    f"cells_per_job: {rows:,} rows of jobs are past the limit of {MAX_ROWS:,}; "
                    f"raise it, or use fewer values of {others}"
                )
        return self

    @property
    @abstractmethod
    def axes(self) -> list[Axis]:
        """In the order of the maps' dimensions: the panels, x and y, or x and y, or x alone."""

    @abstractmethod
    def check_cells(self) -> None:
        """Raise a ConfigError for a model that cannot be mapped on this grid."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """The settings that the maps' files also hold as plain attributes."""

    @property
    def has_window(self) -> bool:
        return False

    @property
    def is_linear(self) -> bool:
        """Whether no cell's n1 and n2 can come from paths."""
        return True

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def row_axis(self) -> Axis:
        """The axis along which cells share a job."""
        return self.axes[-1]

    def rows(self) -> list[Row]:
        return split(self._model_of_rows(), self.axes, self.row_axis, self.cells_per_job)

    def _model_of_rows(self) -> dict[str, Any]:
        return self.model.model_dump()

    def indices(self, row: Row) -> list[int]:
        """Where a row's cells lie in a flattened map."""
        indices = [0] * len(cells := row.cells)
        for name, values, *_ in self.axes:
            indices = [
                index * len(values) + bisect_left(values, cell[name])
                for index, cell in zip(indices, cells, strict=True)
            ]
        return indices

    def process_at(self, cell: Cell) -> "AnyProcess":
        return process_at(self.model.model_dump(), cell)

    def process_or_reason(self, cell: Cell) -> "AnyProcess | str":
        return process_or_reason(self.model.model_dump(), cell)

    def references(self, process: "AnyProcess", is_undecided: bool = False) -> list[Method]:
        """The references that the study computes for a cell, the most accurate first.

        A nonlinear study has the simulation alone, also where its parameters happen to leave a cell linear.
        """
        return [
            one
            for one in REFERENCES.values()
            if (self.is_linear or one.is_sampled)
            and one.runs_in_study(process, is_undecided, **self._section_of(one))
        ]

    def further_references(self, process: "AnyProcess") -> list[Method]:
        """Those that take a cell's model, but are computed only for a second look."""
        usual = self.references(process)
        wider = self.references(process, is_undecided=True)
        return [one for one in wider if one not in usual and not one.reason_against(process)]

    def references_near(self, cell: Cell) -> list[Method]:
        """The references that every cell of this one's row and panel gets."""
        return self.references(self.process_at(cell))

    def arguments(self, method: Method) -> dict[str, Any]:
        return {name: self._section_of(method)[name] for name in method.arguments}

    def _section_of(self, method: Method) -> dict[str, Any]:
        return dict(getattr(self, method.name, {}))

    def settings(self) -> dict[str, Any]:
        """Every setting in plain types, from which `study_of` makes this study again."""
        return self.model_dump(mode="json")
