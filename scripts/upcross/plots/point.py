"""The first-passage law at one parameter point, by several methods."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from upcross.plots import curves as lines
from upcross.plots import style
from upcross.plots.palette import LOOKS

_DECADES_OF_TIME = 5
_DECADES_OF_DENSITY = 12


@style.styled
def plot_point(curves: Mapping[str, xr.Dataset], title: str) -> Figure:
    """The density, its logarithm and the distribution function, from `first_passage` results by method."""
    figure = style.new_figure(style.PAGE_WIDTH + 1.5, 2.7)
    figure.suptitle(title, parse_math=False)
    linear, logarithmic, cumulative = panels = figure.subplots(1, 3)
    for method, curve in curves.items():
        t, density = curve["t"].values, curve["density"].values
        lines.draw(linear, method, t, density)
        lines.draw(logarithmic, method, t, np.where(density > 0, density, np.nan))
        lines.draw(cumulative, method, t, curve["cdf"].values)
    t, density = (
        np.concatenate([curve[name].values for curve in curves.values()]) for name in ("t", "density")
    )
    peak, last = lines.highest(density), min(t.max(), 1e300)
    # matplotlib takes a range below about 1e-287 for an empty one.
    if visible := peak > 1e-270:
        first = t[(density > 1e-3 * peak) & (t > 0)].min() / 1.5
        linear.set_ylim(0, 1.06 * peak)
        linear.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        lines.log_density(logarithmic, _lowest_density(curves, peak, first * 10**_DECADES_OF_TIME), 2 * peak)
    else:
        first = t[t > 0].min()
    for axes in (linear, logarithmic):
        # The wait for a rare passage would squeeze the transient out of sight.
        lines.log_time(axes, first, min(last, first * 10**_DECADES_OF_TIME))
        axes.set_ylabel(lines.DENSITY)
        if not visible:
            axes.set(yticks=[], ylim=(1, 2))
            axes.text(0.5, 0.5, "below $10^{-270}$ throughout", ha="center", transform=axes.transAxes)
    lines.log_time(cumulative, first, last)
    cumulative.set(ylim=(-0.02, 1.02), ylabel="probability of a passage by $T$")
    for axes in panels:
        axes.set_xlabel(lines.TIME)
    style.legend_below(figure, lines.keys(curves), _breakdowns(curves))
    return figure


def _lowest_density(curves: Mapping[str, xr.Dataset], peak: float, last: float) -> float:
    """Low enough to show the plateau of a rare passage, which can lie far under the first peak."""
    rates = [float(curve["kappa"]) for curve in curves.values()]
    plateau = min((rate for rate in rates if rate > 0), default=peak)
    depth = 1e-3 if plateau * last > 1 else 0.03
    return max(min(plateau, peak) * depth, peak * 10.0**-_DECADES_OF_DENSITY)


def _breakdowns(curves: Mapping[str, xr.Dataset]) -> str:
    ends = {name: float(curve["breakdown_time"]) for name, curve in curves.items()}
    return "\n".join(
        f"{LOOKS[name].label} breaks down at $T = {style.number(time)}$"
        for name, time in ends.items()
        if np.isfinite(time)
    )
