"""The number and spacing of the density's peaks, against the oscillator's damped period."""

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import INK
from upcross.plots.panels import select_panels


@style.styled
def peaks(maps: xr.Dataset) -> Figure:
    """The paper's two claims: peaks are a damped period apart, and last for about τ_rel."""
    maps, titles, note = select_panels(maps)
    figure = style.new_figure(style.PAGE_WIDTH, 2.8)
    left, right = figure.subplots(1, 2)
    period = maps["damped_period"].values
    D = np.broadcast_to(maps["D"].values, period.shape)
    left.set(xlabel="noise intensity $D$", ylabel=r"peak spacing $\times\ \Omega/2\pi$")
    right.set(xlabel=r"periods within the relaxation time, $\tau_\mathrm{rel}\,\Omega/2\pi$")
    right.set(ylabel="number of peaks")
    markers = _markers(titles)
    if _scatter(left, D, maps["peak_spacing"].values / period, markers, "no cell has two peaks"):
        left.axhline(1, color=INK, linewidth=0.8, zorder=0)
        low, high = left.get_ylim()
        left.set_ylim(min(low, 0.9), max(high, 1.1))
    if _scatter(right, maps["tau_rel"].values / period, maps["peaks"].values, markers, "no cell oscillates"):
        low, high = right.get_xlim()
        periods = np.geomspace(low, high, 100)
        right.plot(periods, periods, color=INK, linewidth=0.8, zorder=0)
        right.set_ylim(bottom=0)
        right.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    keys = [style.line_key(**one) for one in markers] + [style.line_key("one peak a period", linewidth=0.8)]
    frequency = r"$\Omega = (\omega_0^2 - \gamma^2/4)^{1/2}$"
    return style.legend_below(figure, keys, frequency, note)


def _markers(titles: list[str]) -> list[dict]:
    colours = sns.color_palette("mako", len(titles))
    # Each smaller than the last, so that markers on the same point nest.
    sizes = np.linspace(6, 2.6, len(titles))
    return [
        {"label": title, "marker": shape, "mec": colour, "mfc": "none", "mew": 0.6, "ms": size, "ls": "none"}
        for title, colour, shape, size in zip(titles, colours, "os^Dv>", sizes, strict=False)
    ]


def _scatter(axes: Axes, x: Floats, y: Floats, markers: list[dict], if_empty: str) -> bool:
    """Draw the cells of each τ against a logarithmic x, and say whether there were any."""
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        style.blank(axes, if_empty)
        return False
    style.log_axis(axes.xaxis, x[known].min() / 1.3, x[known].max() * 1.3)
    for index, marker in enumerate(markers):
        # Many cells share a point, and one marker is enough for them.
        points = np.unique(np.c_[x[index][known[index]], y[index][known[index]].round(3)], axis=0)
        axes.plot(*points.T, **marker)
    return True
