"""The first-passage law at one parameter point, by several methods."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upcross.numerics.arrays import Floats
from upcross.plots import curves as lines
from upcross.plots import style
from upcross.plots.palette import LOOKS

# The wait for a rare passage would squeeze the transient out of sight, so the densities stop early.
_DECADES_OF_TIME = 3.5
_DECADES_OF_DENSITY = 12
# matplotlib takes a range below about 1e-287 for an empty one.
_SMALLEST_DENSITY = 1e-270


@style.styled
def plot_point(curves: Mapping[str, xr.Dataset], title: str) -> Figure:
    """The density, its logarithm and the distribution function, from `first_passage` results by method."""
    figure = style.new_figure(style.PAGE_WIDTH + 1.5, 2.7)
    figure.suptitle(title, parse_math=False)
    linear, logarithmic, cumulative = figure.subplots(1, 3)
    for axes, name in ((linear, "density"), (logarithmic, "density"), (cumulative, "cdf")):
        axes.set(
            xlabel=lines.TIME, ylabel="probability of a passage by $T$" if name == "cdf" else lines.DENSITY
        )
        for method, curve in curves.items():
            lines.draw(axes, method, curve["t"].values, curve[name].values)
    t, density, cdf = (
        np.concatenate([curve[name].values[curve["t"].values > 0] for curve in curves.values()])
        for name in ("t", "density", "cdf")
    )
    _frame_densities(linear, logarithmic, t, density)
    if lines.highest(cdf) > 0.01:
        lines.log_time(cumulative, *_span(t, (cdf > 1e-3) & (cdf < 0.999)))
        cumulative.set_ylim(-0.02, 1.02)
    else:
        _blank(cumulative, "below 0.01 at all these times")
    doubted = lines.warning(name for name, curve in curves.items() if not curve["converged"])
    style.legend_below(figure, lines.keys(curves), "\n".join(filter(None, [doubted, *_breakdowns(curves)])))
    return figure


def _frame_densities(linear: Axes, logarithmic: Axes, t: Floats, density: Floats) -> None:
    peak = lines.highest(density)
    if peak < _SMALLEST_DENSITY:
        for axes in (linear, logarithmic):
            _blank(axes, f"below ${style.number(_SMALLEST_DENSITY)}$ throughout")
        return
    first, last = _span(t, density > 3e-3 * peak)
    latest = first * 10**_DECADES_OF_TIME
    lines.log_time(linear, first, min(last, latest))
    linear.set_ylim(0, 1.06 * peak)
    linear.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    # Low enough to show the plateau of a rare passage, which can lie far under the first peak.
    late = lines.highest(density[t >= t[t <= latest].max()])
    lowest = max(min(late / 30, 1e-4 * peak), peak * 10.0**-_DECADES_OF_DENSITY)
    if t.max() <= latest:
        lowest = 1e-6 * peak
    lines.log_time(logarithmic, first, min(_span(t, density > lowest)[1], latest))
    lines.log_density(logarithmic, lowest, 2 * peak)


def _span(t: Floats, wanted: np.ndarray) -> tuple[float, float]:
    """A little more than the wanted times, or than all of them if none is."""
    times = t[wanted] if wanted.any() else t
    return times.min() / 1.3, times.max() * 1.3


def _blank(axes: Axes, why: str) -> None:
    for line in axes.lines:
        line.remove()
    axes.set(xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
    axes.text(0.5, 0.5, why, ha="center", va="center")


def _breakdowns(curves: Mapping[str, xr.Dataset]) -> list[str]:
    ends = {LOOKS[name].label: float(curve["breakdown_time"]) for name, curve in curves.items()}
    known = {label: style.number(end) for label, end in ends.items() if np.isfinite(end)}
    return [f"{label} breaks down at $T = {end}$" for label, end in known.items()]
