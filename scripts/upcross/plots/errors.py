"""Heat maps of how far each method is from the reference, and the two references from each other."""

import math

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.figure import Figure

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import LOOKS, MISTAKE
from upcross.plots.panels import MapFigure, some_taus
from upcross.validity.verdict import Verdict

# The dark end is cut off, so that hatching and lines show on every colour.
_GROWING = sns.blend_palette(sns.color_palette("YlGnBu", 24)[:19], as_cmap=True)
_SIGNED = sns.color_palette("vlag", as_cmap=True)
_NEGLIGIBLE = 0.01
_SIGNED_TICKS = {-1: "−100%", -0.1: "−10%", -0.01: "−1%", 0: "0", 0.01: "+1%", 0.1: "+10%", 1: "+100%"}


@style.styled
def ks(maps: xr.Dataset) -> Figure:
    maps, note = some_taus(maps)
    tolerance = maps.attrs["tolerance"]
    lowest = math.floor(math.log10(tolerance)) - 2
    norm = LogNorm(10.0**lowest, 1)
    sheet = MapFigure(maps, _labels(maps))
    for row in range(maps.sizes["method"]):
        for axes, cells in sheet.row(row):
            cells = cells.isel(method=row)
            distance, verdict = _trusted(cells, "ks"), cells["verdict"].values
            undefined = verdict == Verdict.UNDEFINED
            sheet.shade(axes, np.maximum(distance, 10.0 ** (lowest - 1)), _GROWING, norm, "not converged")
            sheet.write(axes, distance, "{:.2g}")
            sheet.hatch(axes, undefined, "undefined: distance before the breakdown")
            # An early breakdown leaves a small distance, which must not be ringed as if the method held.
            outside = np.where(undefined, np.fmax(distance, 2 * tolerance), distance)
            sheet.contour(axes, outside, tolerance, f"tolerance, ${style.number(tolerance, 6)}$")
            sheet.dot(axes, (verdict == Verdict.UNDECIDED) & ~np.isnan(distance), "undecided")
    sheet.colour_bar(_GROWING, norm, "Kolmogorov–Smirnov distance", _decades(lowest, 0), "min")
    return sheet.finish(note)


@style.styled
def tail_rate(maps: xr.Dataset) -> Figure:
    maps, note = some_taus(maps)
    names, labels = maps["method"].values.tolist(), _labels(maps)
    ratios = list(_trusted(maps, "kappa_ratio"))
    # The second-order rate is an expansion of Stratonovich's, and goes right under it.
    place = names.index("stratonovich") + 1 if "stratonovich" in names else len(names)
    labels.insert(place, "Second order")
    ratios.insert(place, maps["kappa_second_order_ratio"].where(maps["converged"].any("method")).values)
    sheet = MapFigure(maps, labels)
    for row, planes in enumerate(ratios):
        for (axes, cells), ratio in zip(sheet.row(row), planes, strict=True):
            bound = cells["log_kappa_error"].values
            with np.errstate(divide="ignore", invalid="ignore"):
                noise = np.abs(np.log(ratio)) <= bound
            # Agreeing with a rate that is not known to a factor of two says nothing.
            unknown = noise & (bound > math.log(2))
            error = np.where(unknown, np.nan, ratio - 1)
            _shade_signed(sheet, axes, error, noise & ~unknown, "broken down, or not known")
            sheet.hatch(axes, ratio < 0, "negative rate", "xxxxx")
    label = r"error of the tail rate, $\kappa/\kappa_\mathrm{ref} - 1$"
    sheet.colour_bar(_SIGNED, _signed_norm(), label, _SIGNED_TICKS)
    return sheet.finish(note)


@style.styled
def early_peaks(maps: xr.Dataset) -> Figure:
    maps, note = some_taus(maps)
    sheet = MapFigure(maps, _labels(maps))
    for row in range(maps.sizes["method"]):
        for axes, cells in sheet.row(row):
            cells = cells.isel(method=row)
            error = _trusted(cells, "peak_error")
            noise = np.abs(error) <= cells["peak_error_bound"].values
            _shade_signed(sheet, axes, error, noise, "no peak resolved")
    sheet.colour_bar(_SIGNED, _signed_norm(), "error of the worst early peak", _SIGNED_TICKS, "max")
    return sheet.finish(note)


@style.styled
def exact_against_simulation(maps: xr.Dataset) -> Figure:
    solved = maps["simulation_ks"].notnull().any(["gamma", "D"]).values
    maps, note = some_taus(maps.isel(tau=solved if solved.any() else [0]))
    sheet = MapFigure(maps, ["Distance", "Discrepancy"], height=2.2)
    if maps.sizes["tau"] == 1:
        sheet.figure.set_figwidth(style.PAGE_WIDTH)
    distance_norm, discrepancy_norm = LogNorm(1e-4, 0.1), Normalize(0, 1)
    missing, alarming = "no exact density", _GROWING.with_extremes(over=MISTAKE)
    for axes, cells in sheet.row(0):
        sheet.shade(axes, np.maximum(cells["simulation_ks"].values, 1e-5), _GROWING, distance_norm, missing)
    for axes, cells in sheet.row(1):
        discrepancy = cells["simulation_discrepancy"].values
        sheet.shade(axes, np.minimum(discrepancy, 2), alarming, discrepancy_norm, missing)
        sheet.hatch(axes, discrepancy > 1, "beyond their errors", "xxxxx")
    sheet.colour_bar(_GROWING, distance_norm, "Kolmogorov–Smirnov distance", _decades(-4, -1), row=0)
    ticks = {0: "0", 0.5: "0.5", 1: "1"}
    sheet.colour_bar(alarming, discrepancy_norm, "difference / allowed difference", ticks, "max", row=1)
    beyond, compared = int((maps["simulation_discrepancy"] > 1).sum()), int(maps["simulation_ks"].count())
    outcome = f"Exact and simulated laws differ beyond their errors in {beyond} of {compared} cells"
    return sheet.finish(outcome if compared else "", note)


def _labels(maps: xr.Dataset) -> list[str]:
    return [LOOKS[name].label for name in maps["method"].values]


def _trusted(maps: xr.Dataset, name: str) -> Floats:
    return np.where(maps["converged"].values == 1, maps[name].values, np.nan)


def _shade_signed(sheet: MapFigure, axes: Axes, error: Floats, noise: np.ndarray, missing: str) -> None:
    """Colour relative errors, but not the `noise`: those that the reference's own error could explain."""
    sheet.shade(axes, np.where(noise, 0, np.clip(error, -2, 2)), _SIGNED, _signed_norm(), missing)
    sheet.dot(axes, noise & (np.abs(error) > _NEGLIGIBLE), "over 1%, but within the reference's error")
    sheet.write(axes, error, "{:+.1%}")


def _signed_norm() -> SymLogNorm:
    return SymLogNorm(_NEGLIGIBLE, linscale=0.45, vmin=-1, vmax=1)


def _decades(lowest: int, highest: int) -> dict[float, str]:
    return {10.0**power: f"$10^{{{power}}}$" if power else "1" for power in range(lowest, highest + 1)}
