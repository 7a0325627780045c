"""Maps of a few classes: the methods that hold, the simplest of them, and the density's shape."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.plots import palette, profiles, style
from upcross.plots.geometry import Landmarks, has_window, is_raster, map_axes, with_three_axes
from upcross.plots.panels import MapFigure
from upcross.validity.verdict import Verdict

_MOST_PANELS = 36
# In the order of the `shape` flag.
_SHAPES = (
    ("not resolved by the reference", palette.NO_VALUE),
    ("one peak", "#f7f4e6"),
    ("two peaks", "#b3b7dd"),
    ("many peaks", "#8f74be"),
)
_UNDECIDED = ("undecided", palette.UNDECIDED)
_UNRESOLVED = ("unresolved", palette.UNRESOLVED)


@style.styled
def phase_diagram(
    maps: xr.Dataset,
    regions: xr.Dataset | None = None,
    landmarks: Landmarks = lambda panel: (),
    mark_points: bool = False,
) -> Figure:
    """Where the study's first two methods hold: the regions if they are interpolated, or else the cells."""
    methods = maps["method"].values.tolist()[:2]
    grid = _verdict_grid(maps, regions, methods)
    verdict = grid.maps["verdict"].values
    holding = np.asarray(sum((plane == Verdict.VALID) << bit for bit, plane in enumerate(verdict)))
    undecided, undefined = (verdict == Verdict.UNDECIDED).any(axis=0), verdict == Verdict.UNDEFINED
    failing = [METHODS[name].label for name, where in zip(methods, undefined, strict=True) if where.any()]
    grid.classify(holding, palette.regions(methods))
    for column, (axes, panel) in enumerate(grid.row()):
        if grid.is_raster:
            grid.cover(axes, undecided[column], *_UNDECIDED)
            grid.cover(axes, np.any(panel["unresolved"].values, axis=0), *_UNRESOLVED)
        else:
            grid.dot(axes, undecided[column], "undecided")
        grid.hatch(axes, np.any(undefined[:, column], axis=0), f"{' or '.join(failing)} undefined")
    if mark_points and regions is not None:
        _mark_points(grid, with_three_axes(regions), methods)
    if grid.y.is_absent:
        profiles.plot_distances(grid, grid.panels[0], maps, methods)
    grid.add_landmarks(landmarks)
    return grid.finish(_tolerance(maps))


@style.styled
def simplest_method(
    maps: xr.Dataset, regions: xr.Dataset | None = None, landmarks: Landmarks = lambda panel: ()
) -> Figure:
    """The simplest of the study's methods that is shown to hold."""
    methods = palette.simplest_first(maps["method"].values.tolist())
    grid = _verdict_grid(maps, regions, methods)
    verdict = grid.maps["verdict"].values
    holds = verdict == Verdict.VALID
    first = np.where(holds.any(axis=0), holds.argmax(axis=0), len(methods))
    undecided = ~holds.any(axis=0) & (verdict == Verdict.UNDECIDED).any(axis=0)
    classes = [*palette.simplest_regions(methods), _UNDECIDED]
    # Reversed, since the last class is drawn on top and comes first in the legend.
    grid.classify(len(classes) - 1 - (first + undecided), classes[::-1])
    if grid.is_raster:
        # Doubt about a method does not matter where a simpler one holds.
        matters = np.arange(len(methods))[:, None, None, None] <= first
        unresolved = (matters & (grid.maps["unresolved"].values == 1)).any(axis=0)
        for axes, mask in zip(grid.panels, unresolved, strict=True):
            grid.cover(axes, mask, *_UNRESOLVED)
    if grid.y.is_absent:
        profiles.plot_distances(grid, grid.panels[0], maps, methods)
    grid.add_landmarks(landmarks)
    return grid.finish("The simplest method that holds", _tolerance(maps).lower())


@style.styled
def density_shape(maps: xr.Dataset, landmarks: Landmarks = lambda panel: ()) -> Figure:
    grid = _class_grid(maps, most=9, fewest_columns=3)
    grid.classify(grid.maps["shape"].values, _SHAPES)
    if grid.y.is_absent:
        profiles.plot_peaks(grid, grid.panels[0])
    grid.add_landmarks(landmarks)
    return grid.finish()


def _verdict_grid(maps: xr.Dataset, regions: xr.Dataset | None, methods: list[str]) -> MapFigure:
    shown = regions if regions is not None and is_raster(regions) else maps
    return _class_grid(shown.sel({"method": methods}), _MOST_PANELS)


def _class_grid(maps: xr.Dataset, most: int, fewest_columns: int = 2) -> MapFigure:
    """Up to three panels in a row, and more in about as many rows as columns."""
    count = min(len(map_axes(maps)[0].values), most)
    columns = count if count <= 3 else max(fewest_columns, math.ceil(math.sqrt(count)))
    return MapFigure(maps, [""], height=2.35, columns=columns, most=most)


def _mark_points(grid: MapFigure, regions: xr.Dataset, methods: list[str]) -> None:
    """Mark the points at which any of the methods was computed."""
    at, x, y = (regions[f"point_{axis.name}"].values for axis in (grid.panel_axis, grid.x, grid.y))
    computed = (regions["point_verdict"].sel({"method": methods}).values >= 0).any(axis=0)
    is_cell = regions["point_is_cell"].values == 1
    size = float(np.clip(40 / math.sqrt(is_cell.sum() / regions["ks"].shape[1]), 0.5, 4))
    marks: tuple[tuple[str, np.ndarray, dict[str, Any], float], ...] = (
        ("cell of the grid", is_cell, {"marker": "o", "mfc": palette.INK, "mew": 0}, 0.8),
        ("added point", ~is_cell, {"marker": "D", "mfc": "white", "mec": palette.MISTAKE, "mew": 0.4}, 1),
    )
    for label, kind, marker, scale in marks:
        for axes, value in zip(grid.panels, grid.panel_axis.values, strict=True):
            if (here := kind & computed & (at == value)).any():
                axes.plot(x[here], y[here], ls="none", ms=scale * size, clip_on=False, label=label, **marker)
                grid.add_key(style.line_key(label, ls="none", markersize=3.2 * scale, **marker))


def _tolerance(maps: xr.Dataset) -> str:
    name = "Relative tolerance" if has_window(maps) else "Tolerance"
    return f"{name} ${style.number(maps.attrs['tolerance'], 6)}$ on the distribution function"
