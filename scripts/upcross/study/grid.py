"""Cells, the rows into which a grid is split, one job each, and the names of their files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from upcross.storage.axis import Axis

if TYPE_CHECKING:
    from upcross.gaussian.process import Process
    from upcross.models.oscillator import Oscillator

RESULTS = Path("results")
FEWEST_VALUES = 4
"""On each of the map's x and y, to interpolate between the cells."""

Cell = Mapping[str, float]
"""A value for each axis of the grid."""


def model_at(settings: Mapping[str, Any], cell: Cell) -> "Oscillator":
    """The model of a cell, given the config's `model` section."""
    from upcross.models.oscillator import Oscillator

    return Oscillator(**{**settings, **cell})


def process_at(settings: Mapping[str, Any], cell: Cell) -> "Process":
    from upcross.models.system import process_of

    return process_of(model_at(settings, cell))


def describe(cell: Cell) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in cell.items())


@contextmanager
def naming(*cells: Cell) -> Iterator[None]:
    """Name the cell, or the first and last of those that are computed together, in any error."""
    try:
        yield
    except Exception as error:
        error.add_note("at " + " to ".join(dict.fromkeys(map(describe, (cells[0], cells[-1])))))
        raise


class Row(NamedTuple):
    """Cells that differ along the grid's last axis alone."""

    model: dict[str, Any]
    """The config's `model` section."""
    fixed: dict[str, float]
    axis: Axis

    @classmethod
    def from_params(cls, params: Sequence[Any]) -> "Row":
        return cls(params[0], params[1], Axis(*params[2]))

    def params(self) -> list[Any]:
        """In the plain types whose changes Snakemake notices."""
        return [self.model, self.fixed, [self.axis.name, list(self.axis.values), self.axis.long_name]]

    def settings(self) -> dict[str, Any]:
        return {"model": self.model, **self.fixed, self.axis.name: list(self.axis.values)}

    @property
    def cells(self) -> list[Cell]:
        return [{**self.fixed, self.axis.name: value} for value in self.axis.values]

    @property
    def name(self) -> str:
        values = self.axis.values
        span = "to".join(dict.fromkeys(map(_exactly, (values[0], values[-1]))))
        return "_".join(
            [*(name + _exactly(value) for name, value in self.fixed.items()), self.axis.name + span]
        )

    def path(self, folder: str, results: Path = RESULTS) -> Path:
        return results / folder / f"{self.name}.nc"


def split(model: dict[str, Any], axes: Sequence[Axis], cells_per_job: int) -> list[Row]:
    """Rows in the order of the maps' dimensions. A row's name starts with the map's x."""
    *outer, last = axes
    starts = range(0, len(last.values), cells_per_job)
    pieces = [last._replace(values=last.values[start : start + cells_per_job]) for start in starts]
    return [
        Row(model, {axis.name: value for axis, value in zip(outer[::-1], values[::-1], strict=True)}, piece)
        for values in product(*(axis.values for axis in outer))
        for piece in pieces
    ]


def _exactly(value: float) -> str:
    """The shortest text that names this float and no other."""
    return repr(value).removesuffix(".0").replace("+", "")
