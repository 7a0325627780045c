"""Maps or curves of how far each method is from the reference, and the two references from each other."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.plots import palette, style
from upcross.plots.geometry import has_window, is_raster, map_axes, with_three_axes
from upcross.plots.panels import MapFigure
from upcross.plots.profiles import plot_distances, value_figure
from upcross.plots.scales import (
    NEGLIGIBLE,
    SEQUENTIAL,
    ColourScale,
    distance_scale,
    lowest_power,
    signed_scale,
)
from upcross.validity.verdict import Verdict

# In the order of `Verdict`. Undefined is invalid, and hatched.
_VERDICTS = (("holds", palette.BOTH), ("undecided", palette.UNDECIDED), ("does not hold", palette.NEITHER))
_RELATIVE = "Distances are relative to the probability of a passage within the window"


@style.styled
def ks(maps: xr.Dataset, regions: xr.Dataset | None = None) -> Figure:
    """The cells' distances. The contour follows the regions: cells would break a thin one into islands."""
    regions = with_three_axes(regions) if regions is not None and is_raster(regions) else None
    if map_axes(maps)[2].is_absent:
        return _ks_curves(maps, maps if regions is None else regions)
    tolerance = maps.attrs["tolerance"]
    lowest = lowest_power(tolerance)
    grid, scale = MapFigure(maps, _labels(maps)), distance_scale(lowest, 0)
    for axes, cells in grid.by_method():
        distance, verdict = _where_converged(cells, "ks"), cells["verdict"].values
        undefined = verdict == Verdict.UNDEFINED
        grid.shade(axes, np.maximum(distance, 10.0 ** (lowest - 1)), scale, "not converged")
        grid.print_value(axes, distance, "{:.2g}")
        grid.hatch(axes, undefined, "undefined: distance before the breakdown")
        fine = cells.assign(ks=cells["ks"].copy(data=distance))
        if regions is not None:
            fine = regions.sel({name: cells[name].item() for name in ("method", grid.panel_axis.name)})
        # An early breakdown leaves a small distance, which must not be outlined as if the method held.
        outside = fine["ks"].where(fine["verdict"] != Verdict.UNDEFINED, np.fmax(fine["ks"], 2 * tolerance))
        grid.contour(axes, outside, tolerance, f"tolerance, ${style.number(tolerance, 6)}$")
        grid.dot(axes, (verdict == Verdict.UNDECIDED) & ~np.isnan(distance), "undecided")
    grid.colour_bar(scale, "both" if has_window(maps) else "min")
    return grid.finish(_RELATIVE * has_window(maps))


def _ks_curves(maps: xr.Dataset, verdicts: xr.Dataset) -> Figure:
    grid = MapFigure(verdicts, _labels(maps), height=2.2)
    grid.classify(np.minimum(grid.maps["verdict"].values[:, 0], Verdict.INVALID), _VERDICTS)
    for strip, cells in grid.by_method():
        if grid.is_raster:
            grid.cover(strip, cells["unresolved"].values == 1, "unresolved", palette.UNRESOLVED)
        grid.hatch(strip, cells["verdict"].values == Verdict.UNDEFINED, "undefined")
        plot_distances(grid, strip, maps, [cells["method"].item()])
    return grid.finish(_RELATIVE * has_window(maps))


@style.styled
def tail_rate(maps: xr.Dataset) -> Figure:
    grid = value_figure(maps, [*_labels(maps), "Second order"])
    scale = signed_scale(r"error of the tail rate, $\kappa/\kappa_\mathrm{ref} - 1$")
    second_order = grid.maps["kappa_second_order_ratio"].where(grid.maps["converged"].any("method")).values
    for row, planes in enumerate([*_where_converged(grid.maps, "kappa_ratio"), second_order]):
        for (axes, cells), ratio in zip(grid.row(row), planes, strict=True):
            bound = cells["log_kappa_error"].values
            with np.errstate(divide="ignore", invalid="ignore"):
                noise = np.abs(np.log(ratio)) <= bound
            # Agreeing with a rate that is not known to a factor of two says nothing.
            unknown = noise & (bound > math.log(2))
            error = np.where(unknown, np.nan, ratio - 1)
            _shade_signed(grid, axes, error, noise & ~unknown, scale, "broken down, or not known")
            grid.hatch(axes, ratio < 0, "negative rate", "xxxxx")
    grid.colour_bar(scale)
    return grid.finish()


@style.styled
def early_peaks(maps: xr.Dataset) -> Figure:
    grid, scale = value_figure(maps, _labels(maps)), signed_scale("error of the worst early peak")
    for axes, cells in grid.by_method():
        error = _where_converged(cells, "peak_error")
        noise = np.abs(error) <= cells["peak_error_bound"].values
        _shade_signed(grid, axes, error, noise, scale, "no peak resolved")
    grid.colour_bar(scale, "max")
    return grid.finish()


@style.styled
def exact_against_simulation(maps: xr.Dataset) -> Figure:
    maps = with_three_axes(maps)
    in_range = (maps["verdict"].values != Verdict.OUT_OF_RANGE).any(axis=(0, 2, 3))
    solved = maps["simulation_ks"].notnull().values.any(axis=(1, 2))
    maps = maps.isel({map_axes(maps)[0].name: solved if solved.any() else [in_range.argmax()]})
    grid, missing = value_figure(maps, ["Distance", "Discrepancy"], height=2.2), "no exact density"
    if len(grid.titles) == 1:
        grid.figure.set_figwidth(style.PAGE_WIDTH)
    colours, ticks = SEQUENTIAL.with_extremes(over=palette.MISTAKE), {0: "0", 0.5: "0.5", 1: "1"}
    scale = ColourScale(colours, Normalize(0, 1), "difference / allowed difference", ticks)
    for axes, cells in grid.row(0):
        grid.shade(axes, np.maximum(cells["simulation_ks"].values, 1e-5), distance_scale(-4, -1), missing)
    for axes, cells in grid.row(1):
        discrepancy = cells["simulation_discrepancy"].values
        grid.shade(axes, np.minimum(discrepancy, 2), scale, missing)
        grid.hatch(axes, discrepancy > 1, "beyond their errors", "xxxxx")
    grid.colour_bar(distance_scale(-4, -1), row=0)
    grid.colour_bar(scale, "max", row=1)
    beyond = int((grid.maps["simulation_discrepancy"] > 1).sum())
    compared = int(grid.maps["simulation_ks"].count())
    outcome = f"Exact and simulated laws differ beyond their errors in {beyond} of {compared} cells"
    return grid.finish(outcome if compared else "")


def _labels(maps: xr.Dataset) -> list[str]:
    return [METHODS[name].label for name in maps["method"].values]


def _where_converged(maps: xr.Dataset, name: str) -> Floats:
    return np.where(maps["converged"].values == 1, maps[name].values, np.nan)


def _shade_signed(
    grid: MapFigure, axes: Axes, error: Floats, noise: np.ndarray, scale: ColourScale, missing: str
) -> None:
    """Colour relative errors, but not the `noise`: those that the reference's own error could explain."""
    grid.shade(axes, np.clip(error, -2, 2), scale, missing, zeroed=noise)
    grid.dot(axes, noise & (np.abs(error) > NEGLIGIBLE), "over 1%, but within the reference's error")
    grid.print_value(axes, error, "{:+.1%}")
