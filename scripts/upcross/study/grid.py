"""The rows into which a grid is split, one job each, and the names of their files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

RESULTS = Path("results")


class Row(NamedTuple):
    """Cells that differ in D alone."""

    gamma: float
    tau: float
    D: tuple[float, ...]

    @property
    def name(self) -> str:
        span = _exactly(self.D[0]) + (f"to{_exactly(self.D[-1])}" if len(self.D) > 1 else "")
        return f"gamma{_exactly(self.gamma)}_tau{_exactly(self.tau)}_D{span}"

    def path(self, stage: str, results: Path = RESULTS) -> Path:
        """This row's file of a stage: crossings, approximations, simulation or exact."""
        return results / stage / f"{self.name}.nc"


def split(gamma: Sequence[float], tau: Sequence[float], D: Sequence[float], cells_per_job: int) -> list[Row]:
    """Rows in the order of the maps' dimensions: τ, then γ, then D."""
    pieces = [tuple(D[first : first + cells_per_job]) for first in range(0, len(D), cells_per_job)]
    return [Row(one_gamma, one_tau, piece) for one_tau in tau for one_gamma in gamma for piece in pieces]


def _exactly(value: float) -> str:
    """The shortest text that names this float and no other."""
    return repr(value).removesuffix(".0").replace("+", "")
