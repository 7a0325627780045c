"""The axes of a study's maps, and landmarks on them, for the figures and the explorer alike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from upcross.numerics.arrays import Floats

# The names of the axes that a study of fewer than three lacks. No parameter can have them.
_NO_PANEL, _NO_Y = "(panel)", "(y)"


class MapAxis:
    """One axis of the grid. Positions along it are even in its values, or in their logarithms."""

    def __init__(self, coordinate: xr.DataArray) -> None:
        self.name, self.values = str(coordinate.name), coordinate.values
        self.long_name: str = coordinate.attrs.get("long_name", self.name)
        self.symbol: str = coordinate.attrs.get("symbol", self.name)
        self.zero_label: str = coordinate.attrs.get("zero_label", "")
        self.is_log = coordinate.attrs.get("spacing", "log") == "log" and bool((self.values > 0).all())
        self.is_absent = self.name in (_NO_PANEL, _NO_Y)

    @property
    def edges(self) -> Floats:
        """Cell borders: halfway between neighbours, however unevenly they are spaced."""
        if len(self.values) == 1:
            (value,) = self.values
            if self.is_log:
                return value * np.array([0.8, 1.25])
            return value + (abs(value) or 1) * np.array([-0.25, 0.25])
        places = self._places(self.values)
        inner = (places[1:] + places[:-1]) / 2
        return self._values(np.r_[2 * places[0] - inner[0], inner, 2 * places[-1] - inner[-1]])

    @property
    def middles(self) -> Floats:
        places = self._places(self.edges)
        return self._values((places[1:] + places[:-1]) / 2)

    def fraction(self, values: ArrayLike) -> Floats:
        """The position of values along the axis, from 0 at its first edge to 1 at its last."""
        first, last = self._places(self.edges[[0, -1]])
        return (self._places(values) - first) / (last - first)

    def _places(self, values: ArrayLike) -> Floats:
        return np.log(values) if self.is_log else np.asarray(values, float)

    def _values(self, places: Floats) -> Floats:
        return np.exp(places) if self.is_log else places

    def covers(self, value: float) -> bool:
        """An axis of one value covers only that value, although its cell is drawn with a width."""
        return bool(value == self.values[0] if len(self.values) == 1 else 0 <= self.fraction(value) <= 1)


class Landmark(NamedTuple):
    """A line on a map, or a star if it has a `name`. `label` is its legend in mathtext, `html` in HTML."""

    label: str
    html: str
    x: Sequence[float]
    y: Sequence[float]
    name: str = ""
    width: float = 1.3
    dashes: tuple[float, ...] = ()
    name_on_left: bool = False


Landmarks = Callable[[xr.Dataset], Sequence[Landmark]]
"""The landmarks of one panel, given the maps at its value."""


def with_three_axes(maps: xr.Dataset) -> xr.Dataset:
    """Maps or regions along (panel, x, y). An axis that the study lacks gets the single value 1."""
    dims = maps["ks"].dims[1:]
    if len(dims) == 3:
        return maps
    absent = [_NO_PANEL, _NO_Y][: 3 - len(dims)]
    padded = {
        name: one.expand_dims(absent).transpose(..., _NO_PANEL, *dims, *absent[1:])
        for name, one in maps.items()
        if dims[0] in one.dims
    }
    if "point" in maps.dims:
        padded |= {f"point_{name}": xr.ones_like(maps["point_is_cell"]) for name in absent}
    return maps.assign(padded).assign_coords({name: (name, [1.0], {"spacing": "linear"}) for name in absent})


def map_axes(maps: xr.Dataset) -> list[MapAxis]:
    """The axis that has a panel for each value, then x and y."""
    maps = with_three_axes(maps)
    return [MapAxis(maps[name]) for name in maps["ks"].dims[1:]]


def is_raster(maps: xr.Dataset) -> bool:
    """Whether these are interpolated regions, and not cells."""
    return bool(maps.attrs.get("interpolated", 0))


def even_indices(size: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices into an axis, with both its ends if there is room."""
    if most == 1:
        return np.array([size // 2])
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def has_window(maps: xr.Dataset) -> bool:
    return "t_max" in maps.attrs
