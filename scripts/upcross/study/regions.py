"""The regions between a study's cells: add points where a boundary is in doubt, and fill in a raster."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray

from upcross.numerics.arrays import Floats
from upcross.storage.axis import Axis
from upcross.storage.regions import regions_dataset
from upcross.study.cell import judge_cell
from upcross.study.config import Study
from upcross.study.grid import FEWEST_VALUES, Cell
from upcross.validity.boundaries import RESOLVED_AREA, Boundaries, Points
from upcross.validity.raster import Raster, interpolated, nearest_cells

PIXELS = 600
# A simulated reference is itself uncertain over a band around each boundary, so fewer points are of use.
_SAMPLED_AREA = 8 * RESOLVED_AREA


class _Map(NamedTuple):
    """One method in one panel."""

    method: str
    panel: float
    points: Points
    resolved_area: float


def regions(study: Study, maps: xarray.Dataset, map_: Callable[..., Iterable[Any]] = map) -> xarray.Dataset:
    """The contents of regions.nc, from those of validity.nc."""
    panels, x, y = study.axes
    all_maps = [_cells(study, maps, method, panel) for method in study.methods for panel in panels.values]
    if is_interpolated := min(len(x.values), len(y.values)) >= FEWEST_VALUES:
        all_maps = _refined(study, all_maps, map_)
    rasters = list(map_(partial(_raster, study, is_interpolated), all_maps))
    points = [
        (one.method, _cell_at(study, one.panel, xy), verdict)
        for one in all_maps
        for xy, verdict in zip(one.points.xy, one.points.verdict, strict=True)
    ]
    axes = [panels, *(axis._replace(values=[_value(axis, at) for at in _places(axis)]) for axis in (x, y))]
    dataset = regions_dataset(rasters, study.methods, axes, points, study.axes)
    return dataset.assign_attrs(study.attributes(), interpolated=np.int32(is_interpolated))


def _cells(study: Study, maps: xarray.Dataset, method: str, panel: float) -> _Map:
    panels, x, y = study.axes
    cells = maps.sel({"method": method, panels.name: panel})
    xy = np.stack(np.meshgrid(_place(x, x.values), _place(y, y.values), indexing="ij"), axis=-1).reshape(
        -1, 2
    )
    points = Points(xy, *(cells[name].values.ravel() for name in Points._fields[1:]))
    is_sampled = study.references(study.process_at(_cell_at(study, panel, xy[0])))[0].is_sampled
    return _Map(method, panel, points, _SAMPLED_AREA if is_sampled else RESOLVED_AREA)


def _refined(study: Study, all_maps: list[_Map], map_: Callable[..., Iterable[Any]]) -> list[_Map]:
    """Add points in rounds. Each round depends on the results before it alone, and not on their order."""
    left, active = dict.fromkeys(study.axes[0].values, study.refinement.points), list(range(len(all_maps)))
    while True:
        found = map_(partial(_next_points, study), [all_maps[index] for index in active])
        wanted = [(area, index, xy) for index, own in zip(active, found, strict=True) for area, xy in own]
        # Half of what is left is kept for the doubts that this round's points bring to light.
        allowed, chosen = {panel: min(count, max(count // 2, 8)) for panel, count in left.items()}, []
        for _, index, xy in sorted(wanted, key=lambda point: -point[0]):
            if allowed[panel := all_maps[index].panel]:
                allowed[panel], left[panel] = allowed[panel] - 1, left[panel] - 1
                chosen.append((index, xy))
        if not chosen:
            return all_maps
        # The workers finish together if the slowest points start first.
        chosen.sort(key=lambda point: -_slowness(study, all_maps[point[0]].panel, point[1]))
        print(f"Adding {len(chosen)} of {len(wanted)} points", flush=True)
        tasks = [(all_maps[index].method, _cell_at(study, all_maps[index].panel, xy)) for index, xy in chosen]
        for (index, xy), values in zip(chosen, map_(partial(_judged, study), tasks), strict=True):
            points = (
                np.concatenate([old, [new]])
                for old, new in zip(all_maps[index].points, (xy, *values), strict=True)
            )
            all_maps[index] = all_maps[index]._replace(points=Points(*points))
        active = sorted({index for _, index, _ in wanted})


def _slowness(study: Study, panel: float, xy: Floats) -> float:
    return study.process_at(_cell_at(study, panel, xy)).radians


def _next_points(study: Study, one: _Map) -> list[tuple[float, Floats]]:
    return Boundaries(one.points, study.validity.tolerance).next_points(one.resolved_area)


def _judged(study: Study, task: tuple[str, Cell]) -> list[Any]:
    method, cell = task
    judged = judge_cell(study.model_copy(update={"methods": (method,)}), cell, verdicts_only=True)
    return [asdict(judged.judgements[method])[name] for name in Points._fields[1:]]


def _raster(study: Study, is_interpolated: bool, one: _Map) -> Raster:
    x, y = map(_places, study.axes[1:])
    if is_interpolated:
        cells = math.prod(len(axis.values) for axis in study.axes[1:])
        return interpolated(one.points, cells, x, y, study.validity.tolerance, one.resolved_area)
    return nearest_cells(one.points, x, y)


def _cell_at(study: Study, panel: float, xy: Floats) -> Cell:
    panels, x, y = study.axes
    return {panels.name: panel, x.name: _value(x, xy[0]), y.name: _value(y, xy[1])}


def _places(axis: Axis) -> Floats:
    return np.linspace(0, 1, PIXELS if len(axis.values) > 1 else 1)


def _place(axis: Axis, values: Any) -> Floats:
    """From 0 at an axis's first value to 1 at its last, in the logarithm."""
    return np.log(np.divide(values, axis.values[0])) / (math.log(axis.values[-1] / axis.values[0]) or 1)


def _value(axis: Axis, place: float) -> float:
    """The inverse of `_place`, which gives the axis's own values back exactly."""
    value = axis.values[0] * (axis.values[-1] / axis.values[0]) ** float(place)
    nearest = min(axis.values, key=lambda one: abs(one - value))
    return nearest if math.isclose(nearest, value, rel_tol=1e-12) else value
