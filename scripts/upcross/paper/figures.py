"""The paper's two figures, and the truncated series, from the curves in `paper.nc`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from upcross.plots import curves, style
from upcross.plots.palette import INK

# Left, bottom, width and height, as shares of the panel.
_INSET = (0.55, 0.52, 0.41, 0.44)


@style.styled
def paper_figure_1(cases: xr.Dataset) -> Figure:
    figure = style.new_figure(style.PAGE_WIDTH, 5.0)
    methods = cases["curve"].values.tolist()
    names = ["1a", "1b", "1c", "1d"]
    for axes, name in zip(figure.subplots(2, 2).flat, names, strict=True):
        case = cases.sel(case=[name])
        _draw_with_inset(axes, case, methods)
        axes.set_title(f"({name[1:]})  {_parameters(case)}", loc="left")
    return _add_legend(figure, cases.sel(case=names), methods)


@style.styled
def paper_figure_2(cases: xr.Dataset) -> Figure:
    figure = style.new_figure(style.PAGE_WIDTH / 2, 2.7)
    axes, methods = figure.subplots(), ["simulation", "hertz"]
    pair = cases.sel(case=["2-upper", "2-lower"])
    _draw_with_inset(axes, pair, methods)
    axes.set_title(_parameters(pair), loc="left")
    for name in pair["case"].values:
        case = pair.sel(case=name)
        density = case["density"].sel(curve="hertz").values
        peak = float(case["t"][density.argmax()]), density.max()
        label = rf"$\tau = {style.number(float(case['tau']))}$"
        leader = {"arrowstyle": "-", "linewidth": 0.5, "color": INK, "relpos": (0, 0.5)}
        axes.annotate(label, peak, (20, 0), textcoords="offset points", va="center", arrowprops=leader)
    return _add_legend(figure, pair, methods)


@style.styled
def series(cases: xr.Dataset) -> Figure:
    """The partial sums and the exact density, and under them their differences from it."""
    names = cases["series_case"].values.tolist()
    figure = style.new_figure(style.PAGE_WIDTH, 4.2)
    columns = figure.subplots(2, len(names), height_ratios=(3, 2), squeeze=False).T
    methods = [f"series{terms}" for terms in cases["terms"].values]
    for (upper, lower), name in zip(columns, names, strict=True):
        case = cases.sel(series_case=name)
        t, exact, sums = case["series_t"].values, case["series_exact"].values, case["partial_sum"].values
        curves.draw(upper, "exact", t, exact, 2)
        for method, density in zip(methods, sums, strict=True):
            curves.draw(upper, method, t, density)
            curves.draw(lower, method, t, density - exact)
        top = 1.1 * sums[0].max()
        upper.set(ylim=(-0.45 * top, top), ylabel=curves.DENSITY)
        upper.set_title(f"{_parameters(cases.sel(case=[name]))}  (case {name[1:]})")
        upper.tick_params(labelbottom=False)
        lower.set(ylim=(-0.1 * top, 0.1 * top), xlabel=curves.TIME, ylabel="sum − exact")
        for axes in (upper, lower):
            axes.set_xlim(0, t[-1])
            axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
    figure.align_ylabels()
    return style.legend_below(figure, curves.legend_keys(["exact", *methods]))


def _add_legend(figure: Figure, cases: xr.Dataset, methods: list[str]) -> Figure:
    unconverged = [name for name in methods if (cases["doubt"].sel(curve=name) != "").any()]
    return style.legend_below(figure, curves.legend_keys(methods), curves.convergence_note(unconverged))


def _parameters(cases: xr.Dataset) -> str:
    gamma, D = (style.number(cases[name].values[0]) for name in ("gamma", "D"))
    return rf"$\gamma = {gamma}$,  $D = {D}$"


def _draw_with_inset(axes: Axes, cases: xr.Dataset, methods: list[str]) -> None:
    """Densities against log T, and in the inset their logarithms against T, where the tails are straight."""
    inset = axes.inset_axes(_INSET)
    t, density = cases["t"].values, cases["density"].sel(curve=methods).transpose("curve", "case", ...).values
    for method, rows in zip(methods, density, strict=True):
        for times, values in zip(t, rows, strict=True):
            curves.draw(axes, method, times, values)
            curves.draw(inset, method, times, values, 0.8)
    peak = curves.highest(density)
    first, last = t.min(), t[(density > 0.005 * peak).any(axis=0)].max()
    # Leave room for the inset and its labels above the curves.
    beneath = t > first * (last / first) ** (_INSET[0] - 0.12)
    top = max(1.08 * peak, curves.highest(density[:, beneath]) / (_INSET[1] - 0.13))
    style.log_axis(axes.xaxis, first, last)
    axes.set(ylim=(0, top), xlabel=curves.TIME, ylabel=curves.DENSITY)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    inset.set_xlim(np.array([-0.03, 1]) * t[:, -1].min())
    inset.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    style.log_axis(inset.yaxis, min(np.nanmin(density[0, :, -1]), 1e-2 * peak) / 2, 2 * peak, most=4)
    inset.tick_params(labelsize=7.5)
