"""Curves against the one axis of a study, in place of its maps."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.patches import Patch

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.plots import curves, style
from upcross.plots.geometry import MapAxis, map_axes
from upcross.plots.palette import INK, NO_VALUE, OUT_OF_RANGE
from upcross.plots.panels import MapFigure
from upcross.plots.scales import ColourScale, distance_scale, lowest_power
from upcross.validity.verdict import Verdict

_ERROR_BAND: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}


class CurveFigure(MapFigure):
    """Draws as a curve what a map shows as colour. Hatching and missing values become upright bands."""

    def shade(
        self, axes: Axes, values: Floats, scale: ColourScale, missing: str, zeroed: np.ndarray | bool = False
    ) -> None:
        """Values off the scale sit at its end."""
        (low, high), index = _set_height(axes, scale), self.panels.index(axes)
        colour = next((one.colour for one in METHODS.values() if one.label == self.rows[index]), INK)
        axes.plot(self.x.values, np.clip(values[:, 0], low, high), c=colour, lw=1.2, **_marker(self.x))
        if index % self.columns == 0 or scale.label != self.panels[0].get_ylabel():
            axes.set_ylabel(scale.label)
            axes.tick_params(labelleft=True)
        self.fill(axes, np.isnan(values) & ~self.out_of_range(axes), missing, NO_VALUE)
        self.fill(axes, self.out_of_range(axes), *OUT_OF_RANGE)

    def dot(self, axes: Axes, cells: np.ndarray, label: str) -> None:
        if cells.any():
            marker: dict[str, Any] = {"marker": "o", "ls": "none", "mfc": "white", "mec": INK, "mew": 0.5}
            points = np.asarray(axes.lines[-1].get_xydata())[cells[:, 0]]
            axes.plot(*points.T, ms=1.3 * _marker(self.x)["ms"], **marker)
            self.add_key(style.line_key(label, markersize=3.5, **marker))

    def print_value(self, axes: Axes, values: Floats, pattern: str) -> None:
        """The height says it."""

    def colour_bar(self, scale: ColourScale, extend: str = "both", row: int | None = None) -> None:
        """The height's axis takes its place."""


def value_figure(maps: xr.Dataset, rows: list[str], height: float = 1.85) -> MapFigure:
    """Heat maps, or curves if the study has one axis."""
    return (CurveFigure if map_axes(maps)[2].is_absent else MapFigure)(maps, rows, height)


def _plot_above(grid: MapFigure, strip: Axes, label: str) -> Axes:
    """Flatten a map along one axis into a strip, and give the room above it to new axes."""
    place = strip.get_subplotspec()
    assert place
    halves = place.subgridspec(2, 1, height_ratios=(9, 1), hspace=0)
    strip.set_subplotspec(halves[1])
    axes = grid.figure.add_subplot(halves[0], sharex=strip, title=strip.get_title())
    axes.set_ylabel(label if place.is_first_col() else "")
    axes.tick_params(labelbottom=False, labelleft=place.is_first_col())
    axes.tick_params(axis="x", which="both", length=0)
    strip.set_title("")
    grid.fill(axes, grid.out_of_range(strip), *OUT_OF_RANGE)
    return axes


def plot_distances(grid: MapFigure, strip: Axes, maps: xr.Dataset, methods: list[str]) -> None:
    """Each method's ks above a strip of verdicts: a dot for each cell, on the line of the grid's own maps."""
    x, tolerance = map_axes(maps)[1], maps.attrs["tolerance"]
    scale = distance_scale(lowest_power(tolerance), 0)
    axes = _plot_above(grid, strip, scale.label)
    low, high = _set_height(axes, scale)
    for name in methods:
        cells, colour = maps.sel({"method": name}), METHODS[name].colour
        dots, line = _where_defined(cells), _where_defined(grid.maps.sel({"method": name}))
        curves.draw(axes, name, grid.x.values, np.clip(line, low, high))
        look: dict[str, Any] = _marker(x) | {"c": colour, "ls": "none", "clip_on": False, "in_layout": False}
        axes.plot(x.values, np.clip(dots, low, high), **look)
        grid.add_key(*curves.legend_keys([name]))
        error = cells["ks_error"].values.ravel()
        if (known := np.isfinite(dots + error)).any():
            error = np.interp(grid.x.fraction(grid.x.values), grid.x.fraction(x.values[known]), error[known])
            ends = np.clip([line - error, line + error], low, high)
            axes.fill_between(grid.x.values, ends[0], ends[1], color=colour, **_ERROR_BAND)
            grid.add_key(Patch(color=INK, label="error of the distance", **_ERROR_BAND))
    axes.axhline(tolerance, color=INK, linewidth=0.7)
    grid.add_key(style.line_key("tolerance", linewidth=0.7))


def plot_peaks(grid: MapFigure, strip: Axes) -> None:
    """The number of peaks above a strip of shapes."""
    axes = _plot_above(grid, strip, "number of peaks")
    peaks = grid.maps["peaks"].where(grid.maps["shape"] > 0).values.ravel()
    axes.plot(grid.x.values, peaks, c=INK, lw=0.8, **_marker(grid.x))
    axes.set_ylim(0, 1.1 * max(curves.highest(peaks), 3))
    axes.locator_params("y", integer=True, nbins=5)


def _where_defined(maps: xr.Dataset) -> Floats:
    """An early breakdown leaves a small distance, which must not look as if the method held."""
    is_shown = (maps["verdict"] != Verdict.UNDEFINED) & (maps.get("converged", 1) == 1)
    return maps["ks"].where(is_shown).values.ravel()


def _marker(x: MapAxis) -> dict[str, Any]:
    return {"marker": "o", "ms": min(3.2, 110 / len(x.values)), "mew": 0}


def _set_height(axes: Axes, scale: ColourScale) -> tuple[float, float]:
    """Give the y axis the spacing and ticks of a colour scale, and return the ends of that."""
    ticks, low, high = scale.ticks, min(scale.ticks), max(scale.ticks)
    if isinstance(scale.norm, SymLogNorm):
        axes.set_yscale("symlog", linthresh=scale.norm.linthresh, linscale=0.45)
        axes.set_ylim(1.4 * low, 1.4 * high)
        axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
    elif isinstance(scale.norm, LogNorm):
        axes.set(yscale="log", ylim=(low / 1.4, 1.4 * high))
    else:
        # What lies beyond a linear scale matters, so it gets room.
        ticks, high = ticks | {2 * high: f"≥ {2 * high:g}"}, 2 * high
        axes.set_ylim(low, 1.05 * high)
    axes.set_yticks(list(ticks), ticks.values())
    axes.set_yticks([], minor=True)
    return low, high
