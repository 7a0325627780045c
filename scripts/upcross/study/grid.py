"""Cells, the rows into which a grid is split, one job each, and the names of their files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from upcross.models.checks import OutOfRange
from upcross.models.equations import spelled
from upcross.storage.axis import Axis

if TYPE_CHECKING:
    from upcross.models.model import Model
    from upcross.models.nonlinear import AnyProcess
    from upcross.models.oscillator import Oscillator

RESULTS = Path("results")
FEWEST_VALUES = 4
"""On each of the map's x and y, to interpolate between the cells."""

Cell = Mapping[str, float]
"""A value for each axis of the grid."""


def model_at(settings: Mapping[str, Any], cell: Cell) -> "Model | Oscillator":
    """The model of a cell, given the config's `model` section."""
    from upcross.models.model import Model
    from upcross.models.oscillator import Oscillator

    if "equations" in settings:
        return Model(**{**settings, "parameters": {**settings["parameters"], **cell}})
    return Oscillator(**{**settings, **cell})


def process_at(settings: Mapping[str, Any], cell: Cell) -> "AnyProcess":
    from upcross.models.system import process_of

    return process_of(model_at(settings, cell))


def process_or_reason(settings: Mapping[str, Any], cell: Cell) -> "AnyProcess | str":
    """The process, or why the cell is out of range."""
    try:
        return process_at(settings, cell)
    except OutOfRange as reason:
        return str(reason)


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
    """Cells that differ along one axis alone."""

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
        place = {**self.fixed, self.axis.name: list(self.axis.values)}
        return {"model": self.model, **({"grid": place} if "equations" in self.model else place)}

    @property
    def stored_axis(self) -> Axis:
        """As the row's files name it. A prefix keeps a user's name apart from those of their variables."""
        return self.axis._replace(name=f"grid_{self.axis.name}") if "equations" in self.model else self.axis

    @property
    def cells(self) -> list[Cell]:
        return [{**self.fixed, self.axis.name: value} for value in self.axis.values]

    @property
    def name(self) -> str:
        values = self.axis.values
        span = "to".join(dict.fromkeys(map(_exactly, (values[0], values[-1]))))
        fixed = (_in_file_name(name) + _exactly(value) for name, value in self.fixed.items())
        return "_".join([*fixed, _in_file_name(self.axis.name) + span])

    def path(self, folder: str, results: Path = RESULTS) -> Path:
        return results / folder / f"{self.name}.nc"


def split(model: dict[str, Any], axes: Sequence[Axis], along: Axis, cells_per_job: int) -> list[Row]:
    """Rows in the order of the other axes. A row's name has these in reverse, and then its own."""
    outer = [axis for axis in axes if axis.name != along.name]
    starts = range(0, len(along.values), cells_per_job)
    pieces = [along._replace(values=along.values[start : start + cells_per_job]) for start in starts]
    return [
        Row(model, {axis.name: value for axis, value in zip(outer[::-1], values[::-1], strict=True)}, piece)
        for values in product(*(axis.values for axis in outer))
        for piece in pieces
    ]


def _in_file_name(name: str) -> str:
    """Short, in ASCII, and set off from the number that follows."""
    text = spelled(name)[:20]
    return text + "_" * text[-1].isdigit()


def _exactly(value: float) -> str:
    """The shortest text that names this float and no other."""
    return repr(value).removesuffix(".0").replace("+", "")
