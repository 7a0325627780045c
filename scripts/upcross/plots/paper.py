"""The paper's two figures, and the truncated series, from the curves in `paper.nc`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from upcross.plots import curves, style

# Left, bottom, width and height, as shares of the panel.
_INSET = (0.585, 0.56, 0.385, 0.4)


@style.styled
def paper_figure_1(cases: xr.Dataset) -> Figure:
    figure = style.new_figure(style.PAGE_WIDTH, 5.0)
    methods = cases["curve"].values.tolist()
    for axes, letter in zip(figure.subplots(2, 2).flat, "abcd", strict=True):
        case = cases.sel(case=[f"1{letter}"])
        _with_inset(axes, case, methods)
        axes.set_title(f"({letter})  {_parameters(case)}", loc="left")
    style.legend_below(figure, curves.keys(methods))
    return figure


@style.styled
def paper_figure_2(cases: xr.Dataset) -> Figure:
    figure = style.new_figure(style.PAGE_WIDTH / 2, 2.7)
    axes, methods = figure.subplots(), ["simulation", "hertz"]
    pair = cases.sel(case=["2-upper", "2-lower"])
    _with_inset(axes, pair, methods)
    axes.set_title(_parameters(pair), loc="left")
    for name in pair["case"].values:
        case = pair.sel(case=name)
        level = float(np.interp(25, case["t"], case["density"].sel(curve="hertz")))
        label = rf"$\tau = {style.number(float(case['tau']))}$"
        axes.annotate(label, (25, level), (0, 8), textcoords="offset points", ha="center")
    style.legend_below(figure, curves.keys(methods))
    return figure


@style.styled
def series(cases: xr.Dataset) -> Figure:
    """The partial sums about the exact density, and under them their differences from it."""
    names = cases["series_case"].values.tolist()
    figure = style.new_figure(style.PAGE_WIDTH, 4.2)
    columns = figure.subplots(2, len(names), height_ratios=(3, 2), squeeze=False).T
    methods = [f"series{terms}" for terms in cases["terms"].values]
    for (upper, lower), name in zip(columns, names, strict=True):
        case = cases.sel(series_case=name)
        t, exact, sums = case["series_t"].values, case["series_exact"].values, case["partial_sum"].values
        curves.draw(upper, "exact", t, exact, 1.4)
        for method, density in zip(methods, sums, strict=True):
            curves.draw(upper, method, t, density)
            curves.draw(lower, method, t, density - exact)
        peak = exact.max()
        upper.set(ylim=(-0.5 * peak, 1.6 * peak), ylabel=curves.DENSITY)
        upper.set_title(f"{_parameters(cases.sel(case=[name]))}  (case {name[1:]})")
        upper.tick_params(labelbottom=False)
        lower.set(ylim=(-0.25 * peak, 0.25 * peak), xlabel=curves.TIME, ylabel="sum − exact")
        for axes in (upper, lower):
            axes.set_xlim(0, t[-1])
            axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
    figure.align_ylabels()
    style.legend_below(figure, curves.keys(["exact", *methods]))
    return figure


def _parameters(cases: xr.Dataset) -> str:
    gamma, D = (style.number(cases[name].values[0]) for name in ("gamma", "D"))
    return rf"$\gamma = {gamma}$,  $D = {D}$"


def _with_inset(axes: Axes, cases: xr.Dataset, methods: list[str]) -> None:
    """Densities against log T, and in the inset their logarithms against T, where the tails are straight."""
    inset = axes.inset_axes(_INSET)
    t, density = cases["t"].values, cases["density"].sel(curve=methods).transpose("curve", "case", ...).values
    for method, rows in zip(methods, density, strict=True):
        for times, values in zip(t, rows, strict=True):
            curves.draw(axes, method, times, values)
            curves.draw(inset, method, times, values, 0.8)
    first, last, peak = t.min(), t.max(), curves.highest(density)
    # Leave room for the inset and its labels above the curves.
    beneath = t > first * (last / first) ** (_INSET[0] - 0.12)
    top = max(1.06 * peak, curves.highest(density[:, beneath]) / (_INSET[1] - 0.13))
    curves.log_time(axes, first, last)
    axes.set(ylim=(0, top), xlabel=curves.TIME, ylabel=curves.DENSITY)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    inset.set_xlim(0, t[:, -1].min())
    inset.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    curves.log_density(inset, min(np.nanmin(density[0, :, -1]), 1e-2 * peak) / 2, 2 * peak, most=3)
    inset.tick_params(labelsize=7.5)
