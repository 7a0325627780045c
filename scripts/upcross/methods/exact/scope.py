"""Which models the exact method takes. The registry imports this, so it loads no numerics."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from upcross.gaussian.process import Process

_LEAST_GAP = 1e-12
# Where an oscillation lasts for more radians than this, more paths are the cheaper second look.
_MOST_RADIANS = 20


def refusal(process: "Process") -> str:
    """Why the method is not offered for a process; empty if it is.

    A hidden coordinate that hardly moves while a path leaves the threshold and returns makes the kernel
    nearly a delta function. Grids then converge too slowly to show their error.
    """
    if process.dimension > 3:
        return f"exact converges in two or three dimensions, not {process.dimension}; use simulation"
    if process.dimension == 3 and process.diffusion[1, 1]:
        return (
            "in three dimensions exact converges only if noise reaches the velocity through the third "
            "coordinate, not directly; use simulation"
        )
    if (
        min(map(process.start_gap, process.sides)) < _LEAST_GAP * process.sigma
        and not process.has_random_start
    ):
        distance = f"{_LEAST_GAP:g} standard deviations below the threshold"
        return f"exact needs a start at least {distance}; use simulation"
    return ""


def runs_in_study(process: "Process", is_undecided: bool, coloured: bool | str) -> bool:
    """A third dimension, as of coloured noise, takes about 30 times as long, so the config decides."""
    if process.dimension > 2 and coloured == "undecided":
        return is_undecided and process.radians < _MOST_RADIANS
    return process.dimension == 2 or bool(coloured)
