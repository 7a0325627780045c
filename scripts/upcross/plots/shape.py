"""The shape of the density: how many peaks it has, and how far apart they are."""

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import INK, NO_VALUE
from upcross.plots.panels import MapFigure, some_taus, tau_titles

# In the order of the `shape` flag.
_SHAPES = (
    ("not resolved by the reference", NO_VALUE),
    ("one peak", "#f7f4e6"),
    ("two peaks", "#b3b7dd"),
    ("many peaks", "#8f74be"),
)


@style.styled
def density_shape(maps: xr.Dataset) -> Figure:
    maps, note = some_taus(maps, 9)
    sheet = MapFigure(maps, [""], min(maps.sizes["tau"], 3), height=2.35)
    for axes, cells in sheet.row():
        sheet.classify(axes, cells["shape"].values, _SHAPES)
        sheet.landmarks(axes, float(cells["tau"]))
    return sheet.finish(note)


@style.styled
def peaks(maps: xr.Dataset) -> Figure:
    """The paper's two claims: peaks are a damped period apart, and last for about τ_rel."""
    maps, note = some_taus(maps)
    figure = style.new_figure(style.PAGE_WIDTH, 2.8)
    left, right = figure.subplots(1, 2)
    period = maps["damped_period"].values
    D = np.broadcast_to(maps["D"].values, period.shape)
    left.set(xlabel="noise intensity $D$", ylabel=r"peak spacing $\times\ \Omega/2\pi$")
    right.set(xlabel=r"periods within the relaxation time, $\tau_\mathrm{rel}\,\Omega/2\pi$")
    right.set(ylabel="number of peaks")
    marks = _marks(tau_titles(maps))
    if _scatter(left, D, maps["peak_spacing"].values / period, marks, "no cell has two peaks"):
        left.axhline(1, color=INK, linewidth=0.8, zorder=0)
        low, high = left.get_ylim()
        left.set_ylim(min(low, 0.9), max(high, 1.1))
    if _scatter(right, maps["tau_rel"].values / period, maps["peaks"].values, marks, "no cell oscillates"):
        low, high = right.get_xlim()
        periods = np.geomspace(low, high, 100)
        right.plot(periods, periods, color=INK, linewidth=0.8, zorder=0)
        right.set_ylim(bottom=0)
        right.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    keys = [style.line_key(**mark) for mark in marks] + [style.line_key("one peak a period", linewidth=0.8)]
    frequency = r"$\Omega = (\omega_0^2 - \gamma^2/4)^{1/2}$"
    style.legend_below(figure, keys, "; ".join(filter(None, [frequency, note])))
    return figure


def _marks(titles: list[str]) -> list[dict]:
    colours = sns.color_palette("mako", len(titles))
    # Each smaller than the last, so that marks on the same point nest.
    sizes = np.linspace(6, 2.6, len(titles))
    return [
        {"label": title, "marker": marker, "mec": colour, "mfc": "none", "mew": 0.6, "ms": size, "ls": "none"}
        for title, colour, marker, size in zip(titles, colours, "os^Dv>", sizes, strict=False)
    ]


def _scatter(axes: Axes, x: Floats, y: Floats, marks: list[dict], if_empty: str) -> bool:
    """Draw the cells of each τ against a logarithmic x, and say whether there were any."""
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, if_empty, ha="center", va="center", transform=axes.transAxes)
        return False
    low, high = x[known].min() / 1.3, x[known].max() * 1.3
    axes.set(xscale="log", xlim=(low, high))
    style.log_ticks(axes.xaxis, low, high)
    for index, mark in enumerate(marks):
        # Many cells share a point, and one mark is enough for them.
        points = np.unique(np.c_[x[index][known[index]], y[index][known[index]].round(3)], axis=0)
        axes.plot(*points.T, **mark)
    return True
