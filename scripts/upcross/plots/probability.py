"""The design chart: the probability of a passage within the window, on a logarithmic scale."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import INK
from upcross.plots.panels import MapFigure
from upcross.plots.profiles import value_figure
from upcross.plots.scales import SEQUENTIAL, ColourScale

_MOST_DECADES, _MOST_LEVELS = 12, 6
_LARGEST_ERROR = 0.1
# Along a line, in the order of preference, and in shares of a narrow panel.
_LABEL_PLACES = np.array([0.5, 0.35, 0.65, 0.2, 0.8, 0.05, 0.95])
_LABEL_SIZE = (0.2, 0.08)
_LABEL_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0}


@style.styled
def probability(maps: xr.Dataset) -> Figure:
    grid = value_figure(maps, [""], height=2.5)
    scale, is_cut = _scale(grid.maps["probability"].values)
    for axes, cells in grid.row():
        values = np.maximum(cells["probability"].values, 1e-300)
        grid.shade(axes, values, scale, "not converged")
        grid.print_value(axes, values, "{:.2e}")
        is_rough = (cells["probability_error"].values > _LARGEST_ERROR * values) & (values > min(scale.ticks))
        grid.dot(axes, is_rough, f"error over {_LARGEST_ERROR:.0%}")
        if min(values.shape) > 1:
            _draw_levels(grid, axes, values, scale.ticks)
    grid.colour_bar(scale, "min" if is_cut else "neither")
    return grid.finish("Values off the scale sit at its end" * (is_cut and grid.y.is_absent))


def _scale(values: Floats) -> tuple[ColourScale, bool]:
    """Also says whether some values lie below it."""
    powers = np.log10(np.maximum(values[np.isfinite(values)], 1e-280))
    highest = math.ceil(powers.max()) if powers.size else 0
    decades = int(np.clip(highest - math.floor(powers.min(initial=highest)), 1, _MOST_DECADES))
    stride = math.ceil(decades / _MOST_LEVELS)
    lowest = highest - stride * math.ceil(decades / stride)
    ticks = dict(list(style.decade_ticks(lowest, highest).items())[::stride])
    scale = ColourScale(
        SEQUENTIAL, LogNorm(min(ticks), max(ticks)), r"probability of a passage by $t_\mathrm{max}$", ticks
    )
    return scale, bool((powers < lowest).any())


def _draw_levels(grid: MapFigure, axes: Axes, values: Floats, labels: dict[float, str]) -> None:
    """Lines of equal probability between the cells' own values.

    They are interpolated in √(−ln P), which for a Gaussian process is nearly linear in the threshold.
    """
    height = np.sqrt(-np.log(values))
    known = height[np.isfinite(height)]
    levels = {math.sqrt(-math.log(value)): text for value, text in labels.items() if value < 1}
    levels = {one: levels[one] for one in sorted(levels) if known.size and known.min() < one < known.max()}
    if not levels:
        return
    x, y = (axis.fraction(axis.values) for axis in (grid.x, grid.y))
    lines = axes.contour(x, y, height.T, list(levels), colors=INK, linewidths=0.7, transform=axes.transAxes)
    taken = np.zeros((0, 2))
    for label, pieces in zip(levels.values(), lines.allsegs, strict=True):
        points = max(pieces, key=len)
        along = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        places = np.column_stack([np.interp(_LABEL_PLACES * along[-1], along, one) for one in points.T])
        is_free = (np.abs(places[:, None] - taken) > _LABEL_SIZE).any(axis=2).all(axis=1)
        if along[-1] > _LABEL_SIZE[0] and is_free.any():
            x_at, y_at = places[is_free.argmax()]
            look: dict[str, Any] = {"ha": "center", "va": "center", "bbox": _LABEL_BOX, "fontsize": "small"}
            axes.text(x_at, y_at, label, transform=axes.transAxes, **look)
            taken = np.vstack([taken, [x_at, y_at]])
