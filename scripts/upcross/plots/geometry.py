"""The axes of a study's maps, and landmarks on them, for the figures and the explorer alike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from upcross.numerics.arrays import Floats


class MapAxis:
    """One axis of the grid. Positions along it are logarithmic, so only x and y have them."""

    def __init__(self, coordinate: xr.DataArray) -> None:
        self.name, self.values = str(coordinate.name), coordinate.values
        self.long_name: str = coordinate.attrs["long_name"]
        self.symbol: str = coordinate.attrs.get("symbol", self.name)
        self.zero_label: str = coordinate.attrs.get("zero_label", "")

    @property
    def edges(self) -> Floats:
        """Cell borders: halfway between neighbours, however unevenly they are spaced."""
        logs = np.log(self.values)
        if len(logs) == 1:
            return self.values[0] * np.array([0.8, 1.25])
        inner = (logs[1:] + logs[:-1]) / 2
        return np.exp(np.r_[2 * logs[0] - inner[0], inner, 2 * logs[-1] - inner[-1]])

    @property
    def middles(self) -> Floats:
        return np.sqrt(self.edges[1:] * self.edges[:-1])

    def fraction(self, values: ArrayLike) -> Floats:
        """The position of values along the axis, from 0 at its first edge to 1 at its last."""
        return np.log(np.divide(values, self.edges[0])) / np.log(self.edges[-1] / self.edges[0])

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


def map_axes(maps: xr.Dataset) -> list[MapAxis]:
    """The axis that has a panel for each value, then x and y."""
    return [MapAxis(maps[name]) for name in maps["ks"].dims[-3:]]


def is_raster(maps: xr.Dataset) -> bool:
    """Whether these are interpolated regions, and not cells."""
    return bool(maps.attrs.get("interpolated", 0))


def even_indices(size: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices into an axis, with both its ends if there is room."""
    if most == 1:
        return np.array([size // 2])
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)
