"""Grids of panels, and the layers that can be drawn on a map."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.areas import draw_area
from upcross.plots.geometry import Landmarks, MapAxis, even_indices, is_raster, map_axes, with_three_axes
from upcross.plots.palette import HATCHING, INK, NO_VALUE, OUT_OF_RANGE
from upcross.plots.scales import ColourScale
from upcross.validity.verdict import Verdict

_MOST_COLUMNS = 6
_PIXELS = 400
_LINE_HEIGHT = 0.2  # inches
_SHORT_NAME = 3  # in font sizes; a wider one gets lines of its own in a title
_HALO = [withStroke(linewidth=1.8, foreground="white")]


def select_panels(maps: xr.Dataset, most: int = _MOST_COLUMNS) -> tuple[xr.Dataset, list[str], str]:
    """The maps at no more than `most` panel values, their titles, and a note if any is left out."""
    maps = with_three_axes(maps)
    axis = map_axes(maps)[0]
    if axis.is_absent:
        return maps, [""], ""
    count, symbol = len(axis.values), style.symbol(axis.symbol)
    maps = maps.isel({axis.name: even_indices(count, most)})
    gap = "\n" if style.width(axis.symbol) > 2 * _SHORT_NAME else ""
    titles = [
        style.literal(axis.zero_label) if number == "0" and axis.zero_label else f"{symbol}{gap}$ = {number}$"
        for number in style.distinct_numbers(maps[axis.name].values)
    ]
    note = f"{most} of the {count} values of " + symbol.replace("\n", "")
    return maps, titles, note if count > most else ""


def column_count(rows: int, panels_per_row: int) -> int:
    """Rows of a single panel stand side by side."""
    return panels_per_row if panels_per_row > 1 else min(rows, 3)


def panel_grid(count: int, columns: int, height: float = 1.85) -> tuple[Figure, list[Axes]]:
    """Panels in rows of `columns`; three of them fill the width of a page."""
    rows = math.ceil(count / columns)
    width = style.PAGE_WIDTH + 1.9 * (columns - 3) + 0.3 * (columns < 3)
    figure = style.new_figure(width, rows * height + 0.4)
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

    Layers take arrays along (x, y). On a raster, classes and hatching get smooth outlines. Cells that are out
    of range get their own colour, whatever a layer is given for them.
    """

    def __init__(
        self,
        maps: xr.Dataset,
        rows: list[str],
        height: float = 1.85,
        columns: int = 0,
        most: int = _MOST_COLUMNS,
    ) -> None:
        """For each name in `rows`, at most `most` panels, wrapped after `columns` if that is given."""
        self.maps, self.titles, self.note = select_panels(maps, most)
        self.panel_axis, self.x, self.y = map_axes(self.maps)
        self.rows, self.is_raster = rows, is_raster(maps)
        self.keys: dict[tuple[type, str], Artist] = {}
        self.columns = columns or column_count(len(rows), len(self.titles))
        comma = ",\n" if style.width(self.panel_axis.symbol) > _SHORT_NAME else ", "
        titles = [comma.join(filter(None, (row, title))) for row in rows for title in self.titles]
        x, y = _label(self.x), _label(self.y)
        self.figure, self.panels = panel_grid(len(titles), self.columns, height + _extra_room(titles[0]))
        width, height = self.figure.get_size_inches()
        if self.panel_axis.is_absent:
            # With so few panels, there is room for larger ones.
            width, height = min(1.4 * width, style.PAGE_WIDTH), 1.2 * height
        self.figure.set_size_inches(width + _extra_room(y), height + _extra_room(x))
        for axes, title in zip(self.panels, titles, strict=True):
            axes.set_title(title)
            _set_scale(axes.xaxis, self.x)
            _set_scale(axes.yaxis, self.y)
        label_outer(self.panels, self.columns, x, y)

    def out_of_range(self, axes: Axes) -> np.ndarray:
        verdict = self.maps["verdict"].values[:, self.panels.index(axes) % len(self.titles)]
        return np.any(verdict == Verdict.OUT_OF_RANGE, axis=0)

    def row(self, index: int = 0) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Each panel of a row, with the maps at its value."""
        count = len(self.titles)
        for column in range(count):
            yield self.panels[index * count + column], self.maps.isel({self.panel_axis.name: column})

    def by_method(self) -> Iterator[tuple[Axes, xr.Dataset]]:
        """Each panel of the rows that show a method, with that method's maps at its value."""
        for index in range(self.maps.sizes["method"]):
            yield from ((axes, cells.isel(method=index)) for axes, cells in self.row(index))

    def shade(
        self, axes: Axes, values: Floats, scale: ColourScale, missing: str, zeroed: np.ndarray | bool = False
    ) -> None:
        """Colour the cells by value, and the `zeroed` ones as 0; `missing` says what NaN means."""
        values, outside = np.where(zeroed, 0, values), self.out_of_range(axes)
        cells = scale.colours.with_extremes(bad=NO_VALUE)(
            scale.norm(np.ma.masked_invalid(values)), bytes=True
        )
        cells[outside] = np.round(255 * np.array(to_rgba(OUT_OF_RANGE[1])))
        self._paint(axes, cells)
        if (np.isnan(values) & ~outside).any():
            self._add_swatch(missing, NO_VALUE)
        if outside.any():
            self._add_swatch(*OUT_OF_RANGE)

    def _paint(self, axes: Axes, cells: np.ndarray) -> None:
        # As an image: PDF viewers show seams between vector cells, and a rasterised mesh holds on to a
        # buffer the size of the whole page for every panel.
        image = cells.swapaxes(0, 1)[np.ix_(_cell_of_pixel(self.y), _cell_of_pixel(self.x))]
        place: dict[str, Any] = {"transform": axes.transAxes, "extent": (0, 1, 0, 1), "origin": "lower"}
        axes.imshow(image, aspect="auto", interpolation="none", **place)

    def print_value(self, axes: Axes, values: Floats, pattern: str) -> None:
        """Print the value of a map of a single cell, whose colour alone says little."""
        if values.size == 1 and np.isfinite(values).all():
            text = pattern.format(values.item()).replace("-", "−")
            _annotate(axes, text, (self.x.middles[0], self.y.middles[0]), (0, 8), "center")

    def classify(self, index: np.ndarray, classes: Sequence[tuple[str, str]]) -> None:
        """Colour every panel by its index into (label, colour) pairs. The legend lists those in use."""
        classes = [OUT_OF_RANGE, *classes]
        index = np.where([self.out_of_range(axes) for axes in self.panels], 0, index + 1)
        for axes, plane in zip(self.panels, index, strict=True):
            if not self.is_raster:
                self._paint(axes, ListedColormap([colour for _, colour in classes])(plane, bytes=True))
                continue
            # Each area also covers those of the later classes, which are drawn over it, so there is no seam.
            for number in np.unique(plane):
                draw_area(axes, plane >= number, INK, facecolor=classes[number][1])
        for number in np.unique(index)[::-1]:
            self._add_swatch(*classes[number])

    def hatch(self, axes: Axes, cells: np.ndarray, label: str, pattern: str = "/////") -> None:
        if not cells.any():
            return
        ink = HATCHING if self.is_raster else INK
        if self.is_raster:
            draw_area(axes, cells, ink, fill=False, hatch=pattern, edgecolor=ink)
        else:
            self._add_cells(axes, cells, fill=False, hatch=pattern, edgecolor=ink)
        self.add_key(Patch(fill=False, hatch=pattern, edgecolor=ink, linewidth=0.4, label=label))

    def cover(self, axes: Axes, points: np.ndarray, label: str, colour: str) -> None:
        """Colour part of a raster, below the borders of its classes."""
        if points.any():
            draw_area(axes, points, facecolor=colour)
            self._add_swatch(label, colour)

    def fill(self, axes: Axes, cells: np.ndarray, label: str, colour: str) -> None:
        """Colour whole cells, below any curves."""
        if cells.any():
            self._add_cells(axes, cells, facecolor=colour)
            self._add_swatch(label, colour)

    def _add_cells(self, axes: Axes, cells: np.ndarray, **look: Any) -> None:
        outline = _outline(cells, self.x, self.y)
        axes.add_artist(PathPatch(outline, transform=axes.transAxes, linewidth=0, **look))

    def dot(self, axes: Axes, cells: np.ndarray, label: str) -> None:
        if not cells.any():
            return
        column, row = np.nonzero(cells)
        size = min(4.5, 85 / max(cells.shape))
        marker: dict[str, Any] = {"marker": "o", "ls": "none", "mfc": "white", "mec": INK}
        axes.plot(self.x.middles[column], self.y.middles[row], ms=size, mew=min(0.5, size / 6), **marker)
        self.add_key(style.line_key(label, markersize=3.5, markeredgewidth=0.5, **marker))

    def contour(self, axes: Axes, values: xr.DataArray, level: float, label: str) -> None:
        """The line where positive values pass `level`, interpolated in their logarithm. Any grid will do."""
        if not ((values < level).any() and (values > level).any()):
            return
        # Repeating the outer cells carries the line to the frame, and gives a single row a second one.
        x, y = (np.r_[0, axis.fraction(values[axis.name].values), 1] for axis in (self.x, self.y))
        height = np.pad(np.log(np.maximum(values.values, 1e-12) / level), 1, mode="edge").T
        lines = axes.contour(x, y, height, [0], colors=INK, linewidths=1.0, transform=axes.transAxes)
        lines.set_path_effects([withStroke(linewidth=2.0, foreground="white")])
        self.add_key(style.line_key(label, linewidth=1.0))

    def add_landmarks(self, landmarks: Landmarks) -> None:
        """Call this after the other layers, so that the landmarks come last in the legend."""
        for axes, cells in self.row():
            for mark in landmarks(cells):
                (line,) = axes.plot(
                    mark.x, mark.y, c=INK, lw=mark.width, ls=(0, mark.dashes), label=mark.label
                )
                if mark.name:
                    line.set(ls="none", marker="*", ms=8.5, mec="white", mew=0.5, clip_on=False, zorder=3)
                    on_left = self.x.fraction(mark.x)[0] > (0.15 if mark.name_on_left else 0.85)
                    offset, side = (-5, "right") if on_left else (5, "left")
                    _annotate(axes, mark.name, (mark.x[0], mark.y[0]), (offset, -0.5), side)
                self.add_key(line)

    def colour_bar(self, scale: ColourScale, extend: str = "both", row: int | None = None) -> None:
        """A bar beside one row, or beside all."""
        panels = self.panels if row is None else [axes for axes, _ in self.row(row)]
        rows = math.ceil(len(panels) / self.columns)
        bar = self.figure.colorbar(
            ScalarMappable(scale.norm, scale.colours),
            ax=panels,
            label=scale.label,
            extend=extend,
            pad=0.1 / self.figure.get_figwidth(),
            shrink=min(1, 2 / rows),
            aspect=14 * min(rows, 2),
        )
        bar.set_ticks(list(scale.ticks), labels=list(scale.ticks.values()))
        bar.minorticks_off()

    def add_key(self, key: Artist) -> None:
        self.keys.setdefault((type(key), str(key.get_label())), key)

    def _add_swatch(self, label: str, colour: str) -> None:
        self.add_key(Patch(facecolor=colour, edgecolor=INK, linewidth=0.4, label=label))

    def finish(self, *notes: str) -> Figure:
        keys = sorted(self.keys.values(), key=lambda key: not isinstance(key, Patch))
        return style.legend_below(self.figure, keys, *notes, self.note)


def _extra_room(text: str) -> float:
    return _LINE_HEIGHT * text.count("\n")


def _label(axis: MapAxis) -> str:
    if axis.is_absent:
        return ""
    symbol = style.symbol(axis.symbol)
    return symbol if axis.long_name == axis.symbol else f"{style.literal(axis.long_name)} {symbol}"


def _outline(cells: np.ndarray, x: MapAxis, y: MapAxis) -> Path:
    """One rectangle for each run of marked cells along y, in fractions of the axes."""
    change = np.diff(cells.astype(int), axis=1, prepend=0, append=0)
    (column, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
    across = x.fraction(x.edges)[np.c_[column, column + 1, column + 1, column]]
    up = y.fraction(y.edges)[np.c_[first, first, last, last]]
    return Path.make_compound_path_from_polys(np.stack([across, up], axis=-1))


def _cell_of_pixel(axis: MapAxis) -> np.ndarray:
    """Evenly spaced cells get equally many pixels, so their borders are exact."""
    pixels = len(axis.values) * math.ceil(_PIXELS / len(axis.values))
    return np.searchsorted(axis.fraction(axis.edges), (np.arange(pixels) + 0.5) / pixels) - 1


def _annotate(axes: Axes, text: str, at: tuple[float, float], points: tuple[float, float], side: str) -> None:
    axes.annotate(text, at, points, textcoords="offset points", ha=side, va="center", path_effects=_HALO)


def _set_scale(drawn: Axis, axis: MapAxis) -> None:
    """A few well separated values are labelled themselves; more get round numbers."""
    (style.log_axis if axis.is_log else style.linear_axis)(drawn, *axis.edges[[0, -1]])
    if len(axis.values) <= 4 and (np.diff(axis.fraction(axis.values)) > 0.14).all():
        style.label_ticks(drawn, axis.values[:0] if axis.is_absent else axis.values)
