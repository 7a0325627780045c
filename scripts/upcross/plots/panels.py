"""A figure of (γ, D) maps, and the layers that can be laid on each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from upcross.numerics.arrays import Floats
from upcross.plots import geometry, style
from upcross.plots.palette import INK, NO_VALUE

MOST_COLUMNS = 6
_PIXELS = 400
_HALO = [withStroke(linewidth=1.8, foreground="white")]


def some_taus(maps: xr.Dataset, most: int = MOST_COLUMNS) -> tuple[xr.Dataset, str]:
    """The maps at as many τ as a page can show, and a note if that is not all."""
    count = maps.sizes["tau"]
    note = rf"{most} of the {count} values of $\tau$" if count > most else ""
    return maps.isel(tau=geometry.evenly(count, most)), note


def tau_titles(maps: xr.Dataset) -> list[str]:
    labels = style.distinct_numbers(maps["tau"].values)
    return ["white noise" if label == "0" else rf"$\tau = {label}$" for label in labels]


def column_count(rows: int, taus: int) -> int:
    """A column for each τ; with a single τ, the rows stand side by side instead."""
    return taus if taus > 1 else min(rows, 3)


def panel_grid(count: int, columns: int, height: float = 1.85) -> tuple[Figure, list[Axes]]:
    """Panels in rows of `columns`; three of them fill the width of a page."""
    rows = math.ceil(count / columns)
    figure = style.new_figure(
        style.PAGE_WIDTH + 1.9 * (columns - 3) + 0.3 * (columns < 3), rows * height + 0.4
    )
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[divmod(index, columns)]) for index in range(count)]


def label_outer(panels: Sequence[Axes], columns: int, x: str, y: str) -> None:
    """Label the panels that have none below them, and those that have none to their left."""
    for index, axes in enumerate(panels):
        lowest, leftmost = index + columns >= len(panels), index % columns == 0
        axes.tick_params(labelbottom=lowest, labelleft=leftmost)
        axes.set(xlabel=x if lowest else "", ylabel=y if leftmost else "")


class MapFigure:
    """Maps of one study side by side. Each layer adds its own entry to the legend, if it shows anywhere.

    Layers take arrays along (gamma, D).
    """

    def __init__(self, maps: xr.Dataset, rows: Sequence[str], columns: int = 0, height: float = 1.85) -> None:
        """One panel for each name in `rows` and each τ, wrapped after `columns` if that is given."""
        self.maps = maps
        self.x, self.y = geometry.edges(maps["gamma"].values), geometry.edges(maps["D"].values)
        self.x_middles, self.y_middles = (np.sqrt(edges[1:] * edges[:-1]) for edges in (self.x, self.y))
        self.keys: dict[str, Artist] = {}
        titles = [f"{row}, {tau}" if row else tau for row in rows for tau in tau_titles(maps)]
        self.columns = columns = columns or column_count(len(rows), maps.sizes["tau"])
        self.figure, self.panels = panel_grid(len(titles), columns, height)
        for axes, title in zip(self.panels, titles, strict=True):
            axes.set(xscale="log", yscale="log", xlim=self.x[[0, -1]], ylim=self.y[[0, -1]], title=title)
            _ticks(axes.xaxis, maps["gamma"].values)
            _ticks(axes.yaxis, maps["D"].values)
        label_outer(self.panels, columns, r"damping $\gamma$", "noise intensity $D$")

    def row(self, index: int = 0) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Each panel of a row, with the maps at its τ."""
        count = self.maps.sizes["tau"]
        for column in range(count):
            yield self.panels[index * count + column], self.maps.isel(tau=column)

    def shade(self, axes: Axes, values: Floats, colours: Colormap, norm: Normalize, missing: str) -> None:
        """Colour the cells by value; `missing` says what NaN means."""
        # As an image: PDF viewers show seams between vector cells, and a rasterised mesh holds on to a
        # buffer the size of the whole page for every panel.
        cells = colours.with_extremes(bad=NO_VALUE)(norm(np.ma.masked_invalid(values.T)), bytes=True)
        image = cells[np.ix_(_cell_of_pixel(self.y), _cell_of_pixel(self.x))]
        place: dict[str, Any] = {"transform": axes.transAxes, "extent": (0, 1, 0, 1), "origin": "lower"}
        axes.imshow(image, aspect="auto", interpolation="none", **place)
        if np.isnan(values).any():
            self.add_key(Patch(facecolor=NO_VALUE, edgecolor=INK, linewidth=0.4, label=missing))

    def write(self, axes: Axes, values: Floats, pattern: str) -> None:
        """Print the value of a map of a single cell, whose colour alone says little."""
        if values.size == 1 and np.isfinite(values).all():
            text = pattern.format(values.item()).replace("-", "−")
            _annotate(axes, text, (self.x_middles[0], self.y_middles[0]), (0, 8), "center")

    def classify(self, axes: Axes, index: np.ndarray, classes: Sequence[tuple[str, str]]) -> None:
        """Colour the cells by their index into (label, colour) pairs."""
        colours = ListedColormap([colour for _, colour in classes])
        self.shade(axes, index, colours, Normalize(-0.5, len(classes) - 0.5), "")
        for label, colour in reversed(classes):
            self.add_key(Patch(facecolor=colour, edgecolor=INK, linewidth=0.4, label=label))

    def hatch(self, axes: Axes, cells: np.ndarray, label: str, pattern: str = "/////") -> None:
        if not cells.any():
            return
        # One rectangle for each run of cells along D.
        change = np.diff(cells.astype(int), axis=1, prepend=0, append=0)
        (column, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
        x, y = self.x[np.c_[column, column + 1, column + 1, column]], self.y[np.c_[first, first, last, last]]
        outline = Path.make_compound_path_from_polys(np.stack([x, y], axis=-1))
        axes.add_artist(PathPatch(outline, fill=False, hatch=pattern, edgecolor=INK, linewidth=0))
        self.add_key(Patch(fill=False, hatch=pattern, edgecolor=INK, linewidth=0.4, label=label))

    def dot(self, axes: Axes, cells: np.ndarray, label: str) -> None:
        if not cells.any():
            return
        column, row = np.nonzero(cells)
        size = min(4.5, 85 / max(cells.shape))
        look: dict[str, Any] = {
            "marker": "o",
            "linestyle": "none",
            "markerfacecolor": "white",
            "markeredgecolor": INK,
        }
        axes.plot(self.x_middles[column], self.y_middles[row], ms=size, mew=min(0.5, size / 6), **look)
        self.add_key(style.line_key(label, markersize=3.5, markeredgewidth=0.5, **look))

    def contour(self, axes: Axes, values: Floats, level: float, label: str) -> None:
        """The line where positive values pass `level`, interpolated in the logarithms."""
        if not ((values < level).any() and (values > level).any()):
            return
        # Repeating the outer cells carries the line to the frame, and gives a single row a second one.
        x = np.log10(np.r_[self.x[0], self.maps["gamma"].values, self.x[-1]])
        y = np.log10(np.r_[self.y[0], self.maps["D"].values, self.y[-1]])
        height = np.pad(np.log(np.maximum(values, 1e-12) / level), 1, mode="edge").T
        after_logarithm = axes.transLimits + axes.transAxes
        lines = axes.contour(x, y, height, [0], colors=INK, linewidths=1.0, transform=after_logarithm)
        lines.set_path_effects([withStroke(linewidth=2.0, foreground="white")])
        self.add_key(style.line_key(label, linewidth=1.0))

    def landmarks(self, axes: Axes, tau: float) -> None:
        """The paper's rule, critical damping and the paper's cases."""
        if line := geometry.rule_line(self.maps, tau):
            self.add_key(*axes.plot(*line, color=INK, linewidth=1.3, label=r"$\tau_\mathrm{rel} = T_R$"))
        if gamma := geometry.critical_damping(self.maps):
            label = r"critical damping, $\gamma = 2\omega_0$"
            self.add_key(axes.axvline(gamma, color=INK, linewidth=0.8, dashes=(4, 2.5), label=label))
        for name, gamma, D in geometry.paper_cases(self.maps, tau):
            label = "figures of Verechtchaguina et al."
            self.add_key(*axes.plot(gamma, D, "*", color=INK, ms=8.5, mec="white", mew=0.5, label=label))
            near_edge = math.log(self.x[-1] / gamma) < 0.15 * math.log(self.x[-1] / self.x[0])
            offset, side = ((-5, -0.5), "right") if near_edge else ((5, -0.5), "left")
            _annotate(axes, name, (gamma, D), offset, side)

    def colour_bar(
        self,
        colours: Colormap,
        norm: Normalize,
        label: str,
        ticks: dict[float, str],
        extend: str = "both",
        row: int | None = None,
    ) -> None:
        """A bar beside one row, or beside all."""
        panels = self.panels if row is None else [axes for axes, _ in self.row(row)]
        rows = math.ceil(len(panels) / self.columns)
        bar = self.figure.colorbar(
            ScalarMappable(norm, colours),
            ax=panels,
            label=label,
            extend=extend,
            pad=0.1 / self.figure.get_figwidth(),
            shrink=min(1, 2 / rows),
            aspect=14 * min(rows, 2),
        )
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.minorticks_off()

    def add_key(self, key: Artist) -> None:
        self.keys.setdefault(str(key.get_label()), key)

    def finish(self, *notes: str) -> Figure:
        keys = sorted(self.keys.values(), key=lambda key: not isinstance(key, Patch))
        style.legend_below(self.figure, keys, "; ".join(filter(None, notes)))
        return self.figure


def _cell_of_pixel(edges: Floats) -> np.ndarray:
    """Along a logarithmic axis. Evenly spaced cells get equally many pixels, so their borders are exact."""
    cells = len(edges) - 1
    pixels = cells * math.ceil(_PIXELS / cells)
    return np.searchsorted(edges, np.geomspace(edges[0], edges[-1], 2 * pixels + 1)[1::2]) - 1


def _annotate(axes: Axes, text: str, at: tuple[float, float], points: tuple[float, float], side: str) -> None:
    axes.annotate(text, at, points, textcoords="offset points", ha=side, va="center", path_effects=_HALO)


def _ticks(axis: Axis, centres: Floats) -> None:
    """A few well separated values are labelled themselves; more get the usual decades."""
    low, high = geometry.edges(centres)[[0, -1]]
    if len(centres) <= 4 and (np.diff(np.log(centres)) > 0.14 * math.log(high / low)).all():
        style.label_ticks(axis, centres)
    else:
        style.log_ticks(axis, low, high)
