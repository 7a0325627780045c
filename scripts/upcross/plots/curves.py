"""Densities against time, each method with the colour and dashes of its record."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import zorder

TIME = "first-passage time $T$"
DENSITY = r"density $\mathcal{F}(T)$"


def draw(axes: Axes, method: str, t: Floats, values: Floats, scale: float = 1.0) -> None:
    """Draw one method's curve, with lines `scale` times as thick as usual."""
    axes.plot(t, values, **_line(method, scale))


def legend_keys(methods: Iterable[str]) -> list[Line2D]:
    """The legend's entries, the references first."""
    present = sorted(set(methods), key=lambda name: (not METHODS[name].is_reference, [*METHODS].index(name)))
    return [style.line_key(METHODS[name].label, **_line(name, 1.0)) for name in present]


def convergence_note(unconverged: Iterable[str]) -> str:
    """A line for the legend that names the methods whose curves cannot be trusted, if there are any."""
    labels = ", ".join(METHODS[name].label for name in unconverged)
    return labels and f"Not converged: {labels}"


def highest(values: Floats) -> float:
    """The largest value; 0 if there is none."""
    return float(np.max(values, where=np.isfinite(values), initial=0))


def _line(name: str, scale: float) -> dict[str, Any]:
    method = METHODS[name]
    return {
        "color": method.colour,
        "lw": method.width * scale,
        "ls": (0, method.dashes),
        "zorder": zorder(method),
    }
