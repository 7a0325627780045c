"""Densities against time, each method in its own look."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import LOOKS

TIME = "first-passage time $T$"
DENSITY = r"density $\mathcal{F}(T)$"


def draw(axes: Axes, method: str, t: Floats, values: Floats, scale: float = 1.0) -> None:
    """Draw one method's curve, with lines `scale` times as thick as usual."""
    axes.plot(t, values, **_line(method, scale))


def keys(methods: Iterable[str]) -> list[Line2D]:
    present = set(methods)
    return [style.line_key(LOOKS[name].label, **_line(name, 1.0)) for name in LOOKS if name in present]


def warning(doubted: Iterable[str]) -> str:
    """A line for the legend that names the methods whose curves cannot be trusted, if there are any."""
    labels = ", ".join(LOOKS[name].label for name in doubted)
    return labels and f"Not converged: {labels}"


def log_time(axes: Axes, first: float, last: float) -> None:
    axes.set(xscale="log", xlim=(first, last))
    style.log_ticks(axes.xaxis, first, last)


def log_density(axes: Axes, low: float, high: float, most: int = 5) -> None:
    axes.set(yscale="log", ylim=(low, high))
    style.log_ticks(axes.yaxis, low, high, most)


def highest(values: Floats) -> float:
    """The largest value; 0 if there is none."""
    return float(np.max(values, where=np.isfinite(values), initial=0))


def _line(method: str, scale: float) -> dict[str, Any]:
    look = LOOKS[method]
    # The thin exact curve would vanish under an approximation that agrees with it, and hides nothing on top.
    order = {"simulation": 1, "exact": 2.4}.get(method, 2.2 if look.dashes else 2)
    width = look.width * scale
    return {"color": look.colour, "linewidth": width, "linestyle": (0, look.dashes), "zorder": order}
