"""The first-passage law at one parameter point, by several methods."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.plots import curves, style

# On the time scale of a rare passage the transient would be too narrow to see, so the densities stop early.
_DECADES_OF_TIME = 3.5
_DECADES_OF_DENSITY = 12
# matplotlib takes a range below about 1e-287 for an empty one.
_SMALLEST_DENSITY = 1e-270
_MOST_TITLE_LINES, _LONGEST_TITLE_LINE = 24, 130


@style.styled
def plot_point(laws: Mapping[str, xr.Dataset], title: str, t_max: float = math.inf) -> Figure:
    """The density, its logarithm and the distribution function, from `first_passage` results by method."""
    figure = style.new_figure(style.PAGE_WIDTH + 1.5, 2.7)
    _add_title(figure, title)
    linear, logarithmic, cumulative = figure.subplots(1, 3)
    for axes, name in ((linear, "density"), (logarithmic, "density"), (cumulative, "cdf")):
        ylabel = "probability of a passage by $T$" if name == "cdf" else curves.DENSITY
        axes.set(xlabel=curves.TIME, ylabel=ylabel)
        for method, law in laws.items():
            curves.draw(axes, method, law["t"].values, law[name].values)
    t, density, cdf = (
        np.concatenate([law[name].values[law["t"].values > 0] for law in laws.values()])
        for name in ("t", "density", "cdf")
    )
    if t_max < math.inf:
        _set_window_limits(figure.axes, t_max, curves.highest(density), curves.highest(cdf))
    else:
        _set_density_limits(linear, logarithmic, t, density)
        _set_cdf_limits(cumulative, t, cdf)
    notes = [curves.convergence_note(name for name, law in laws.items() if not law["converged"])]
    for name, law in laws.items():
        if np.isfinite(end := float(law["breakdown_time"])):
            notes.append(f"{METHODS[name].label} breaks down at $T = {style.number(end)}$")
    return style.legend_below(figure, curves.legend_keys(laws), "\n".join(filter(None, notes)))


def _add_title(figure: Figure, title: str) -> None:
    """Plain text, wrapped to the figure's width. The figure grows, so that the panels keep their height."""
    paragraphs = style.printable("\n".join(title.expandtabs(4).strip().splitlines())).split("\n")
    heading = figure.suptitle("", parse_math=False, multialignment="left")
    for width in range(_LONGEST_TITLE_LINE, 0, -10):
        lines = [line for one in paragraphs for line in textwrap.wrap(one, width, subsequent_indent="    ")]
        if len(lines) > _MOST_TITLE_LINES:
            # The end names the parameters and the threshold.
            lines[_MOST_TITLE_LINES // 2 : 1 - _MOST_TITLE_LINES // 2] = ["…"]
        heading.set_text("\n".join(lines))
        box = heading.get_window_extent()
        if box.width < 0.97 * figure.bbox.width:
            break
    if len(lines) > 1:
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi * (1 - 1 / len(lines)))


def _set_window_limits(panels: Sequence[Axes], t_max: float, peak: float, probability: float) -> None:
    for axes, top in zip(panels, (peak, peak, probability), strict=True):
        axes.set_xlim(0, t_max)
        if top < _SMALLEST_DENSITY:
            style.blank(axes, f"below ${style.number(_SMALLEST_DENSITY)}$ throughout")
        elif axes is panels[1]:
            style.log_axis(axes.yaxis, 1e-6 * top, 2 * top)
        else:
            axes.set_ylim(0, 1.06 * top)
            axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)


def _set_cdf_limits(axes: Axes, t: Floats, cdf: Floats) -> None:
    if curves.highest(cdf) > 0.01:
        style.log_axis(axes.xaxis, *_span(t, (cdf > 1e-3) & (cdf < 0.999)))
        axes.set_ylim(-0.02, 1.02)
    else:
        style.blank(axes, "below 0.01 at all these times")


def _set_density_limits(linear: Axes, logarithmic: Axes, t: Floats, density: Floats) -> None:
    peak = curves.highest(density)
    if peak < _SMALLEST_DENSITY:
        for axes in (linear, logarithmic):
            style.blank(axes, f"below ${style.number(_SMALLEST_DENSITY)}$ throughout")
        return
    first, last = _span(t, density > 3e-3 * peak)
    latest = first * 10**_DECADES_OF_TIME
    style.log_axis(linear.xaxis, first, min(last, latest))
    linear.set_ylim(0, 1.06 * peak)
    linear.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    # Low enough to show the plateau of a rare passage, which can lie far under the first peak.
    late = curves.highest(density[t >= t[t <= latest].max()])
    lowest = max(min(late / 30, 1e-4 * peak), peak * 10.0**-_DECADES_OF_DENSITY)
    if t.max() <= latest:
        lowest = 1e-6 * peak
    style.log_axis(logarithmic.xaxis, first, min(_span(t, density > lowest)[1], latest))
    style.log_axis(logarithmic.yaxis, lowest, 2 * peak)


def _span(t: Floats, wanted: np.ndarray) -> tuple[float, float]:
    """A little more than the wanted times, or than all of them if none is."""
    times = t[wanted] if wanted.any() else t
    return times.min() / 1.3, times.max() * 1.3
