"""A panel of the map as the unit square, or as the unit interval if the study has one axis."""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.storage.axis import Axis
from upcross.study.grid import Cell
from upcross.study.settings import Study
from upcross.validity.raster import lattice

PIXELS = 600


class Panel(NamedTuple):
    fixed: dict[str, float]
    """The value of the third axis, if there is one."""
    axes: list[Axis]
    """The map's x, and its y if there is one."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def cells(self) -> Floats:
        """The places of the cells, in the order of a flattened map."""
        return lattice([_place(axis, axis.values) for axis in self.axes])

    @property
    def pixels(self) -> list[Floats]:
        """Their places along each axis."""
        return [np.linspace(0, 1, PIXELS if count > 1 else 1) for count in self.shape]

    @property
    def pixel_axes(self) -> list[Axis]:
        both = zip(self.axes, self.pixels, strict=True)
        return [axis._replace(values=[_value(axis, at) for at in places]) for axis, places in both]

    def cell_at(self, place: Any) -> Cell:
        return self.fixed | {axis.name: _value(axis, at) for axis, at in zip(self.axes, place, strict=True)}


def panels_of(study: Study) -> list[Panel]:
    outer, names = study.axes[:-2], [axis.name for axis in study.axes[:-2]]
    places = product(*(axis.values for axis in outer))
    return [Panel(dict(zip(names, values, strict=True)), study.axes[-2:]) for values in places]


def _place(axis: Axis, values: Any) -> Floats:
    """From 0 at an axis's first value to 1 at its last."""
    first, last = axis.values[0], axis.values[-1]
    if axis.spacing == "log":
        return np.log(np.divide(values, first)) / (math.log(last / first) or 1)
    return np.subtract(values, first) / (last - first or 1)


def _value(axis: Axis, place: float) -> float:
    """The inverse of `_place`, which gives the axis's own values back exactly."""
    first, last, is_log = axis.values[0], axis.values[-1], axis.spacing == "log"
    value = first * (last / first) ** float(place) if is_log else first + (last - first) * float(place)
    nearest = min(axis.values, key=lambda one: abs(one - value))
    return nearest if abs(nearest - value) <= 1e-12 * (value if is_log else last - first) else value
