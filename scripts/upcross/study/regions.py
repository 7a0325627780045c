"""The regions between a study's cells: add points where a boundary is in doubt, and fill in a raster."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray

from upcross.numerics.arrays import Floats
from upcross.storage.regions import regions_dataset
from upcross.study.cell import judge_cell
from upcross.study.grid import FEWEST_VALUES, Cell
from upcross.study.panels import Panel, panels_of
from upcross.study.ranges import Range
from upcross.study.settings import Study
from upcross.validity.boundaries import RESOLVED_AREA, Points
from upcross.validity.raster import Raster, boundaries_of, interpolated, nearest_cells
from upcross.validity.verdict import Verdict

# A simulated reference is itself uncertain over a band around each boundary, so fewer points are of use.
_SAMPLED_AREA = 8 * RESOLVED_AREA
_Mapper = Callable[..., Iterable[Any]]


class _Map(NamedTuple):
    """One method in one panel, which is given by its number."""

    method: str
    panel: int
    points: Points
    resolved_area: float

    def with_point(self, xy: Floats, values: Sequence[Any]) -> "_Map":
        both = zip(self.points, (xy, *values), strict=True)
        return self._replace(points=Points(*(np.concatenate([old, [new]]) for old, new in both)))


def regions(study: Study, maps: xarray.Dataset, map_: _Mapper = map) -> xarray.Dataset:
    """The contents of regions.nc, from those of validity.nc."""
    panels = panels_of(study)
    all_maps = [
        _cells(study, maps.sel({"method": method, **panel.fixed}), panel, number)
        for method in study.methods
        for number, panel in enumerate(panels)
    ]
    if is_interpolated := min(panels[0].shape) >= FEWEST_VALUES:
        ranges = [Range.of(study, panel) for panel in panels]
        all_maps = _refined(ranges, _with_edges(ranges, all_maps, map_), map_)
        outside = [
            np.concatenate([_outside(one) for one in all_maps[at :: len(panels)]])
            for at in range(len(panels))
        ]
        in_range = list(map_(_range_raster, list(zip(ranges, outside, strict=True))))
        rasters = list(map_(partial(_raster, study), [(one, in_range[one.panel]) for one in all_maps]))
    else:
        rasters = [nearest_cells(one.points, panels[0].pixels) for one in all_maps]
    points = [
        (one.method, panels[one.panel].cell_at(xy), verdict)
        for one in all_maps
        for xy, verdict in zip(one.points.xy, one.points.verdict, strict=True)
    ]
    axes = study.axes[:-2] + panels[0].pixel_axes
    dataset = regions_dataset(rasters, study.methods, axes, points, study.axes)
    return dataset.assign_attrs(study.attributes(), interpolated=np.int32(is_interpolated))


def _cells(study: Study, cells: xarray.Dataset, panel: Panel, number: int) -> _Map:
    points = Points(panel.cells, *(cells[name].values.ravel() for name in Points._fields[1:]))
    is_sampled = study.references_near(panel.cell_at(points.xy[0]))[0].is_sampled
    return _Map(cells["method"].item(), number, points, _SAMPLED_AREA if is_sampled else RESOLVED_AREA)


def _outside(one: _Map) -> Floats:
    return one.points.xy[one.points.verdict == Verdict.OUT_OF_RANGE]


def _with_edges(ranges: list[Range], all_maps: list[_Map], map_: _Mapper) -> list[_Map]:
    """Add points just inside the model's range, so that nothing has to be extrapolated up to its edge."""
    study, all_maps, chosen = ranges[0].study, list(all_maps), []
    for own, one in zip(ranges, all_maps, strict=False):
        edge = own.edge(one.points.verdict == Verdict.OUT_OF_RANGE)
        chosen += [(one.panel, xy) for xy in edge[: study.refinement.points // 2 // len(study.methods)]]
    tasks = [(study.methods, ranges[panel], xy) for panel, xy in chosen]
    for (panel, xy), by_method in zip(chosen, map_(_judged, tasks), strict=True):
        for index, values in zip(range(panel, len(all_maps), len(ranges)), by_method, strict=True):
            all_maps[index] = all_maps[index].with_point(xy, values)
    return all_maps


def _refined(ranges: list[Range], all_maps: list[_Map], map_: _Mapper) -> list[_Map]:
    """Add points in rounds. Each round depends on the results before it alone, and not on their order."""
    study, active = ranges[0].study, list(range(len(all_maps)))
    left = [study.refinement.points] * len(ranges)
    for one in all_maps:
        left[one.panel] -= len(one.points.xy) - math.prod(ranges[0].panel.shape)
    while True:
        found = map_(partial(_next_points, study), [all_maps[index] for index in active])
        wanted = [(area, index, xy) for index, own in zip(active, found, strict=True) for area, xy in own]
        # Half of what is left is kept for the doubts that this round's points bring to light.
        allowed, chosen = [min(count, max(count // 2, 8)) for count in left], []
        for _, index, xy in sorted(wanted, key=lambda point: -point[0]):
            if allowed[panel := all_maps[index].panel]:
                allowed[panel], left[panel] = allowed[panel] - 1, left[panel] - 1
                chosen.append((index, xy))
        if not chosen:
            return all_maps
        # The workers finish together if the slowest points start first.
        chosen.sort(key=lambda point: -ranges[all_maps[point[0]].panel].radians_at(point[1]))
        print(f"Adding {len(chosen)} of {len(wanted)} points", flush=True)
        tasks = [((all_maps[index].method,), ranges[all_maps[index].panel], xy) for index, xy in chosen]
        for (index, xy), (values,) in zip(chosen, map_(_judged, tasks), strict=True):
            all_maps[index] = all_maps[index].with_point(xy, values)
        active = sorted({index for _, index, _ in wanted})


def _next_points(study: Study, one: _Map) -> list[tuple[float, Floats]]:
    return boundaries_of(one.points, study.validity.tolerance).next_points(one.resolved_area)


def _judged(task: tuple[Sequence[str], Range, Floats]) -> list[list[Any]]:
    """For each method, the fields of `Points` after the place."""
    methods, own, xy = task
    if (verdict := own.verdict_at(xy)) != Verdict.VALID:
        return [[math.nan, math.nan, math.nan, verdict, False]] * len(methods)
    return _solved(own.study.model_copy(update={"methods": methods}), own.panel.cell_at(xy))


def _solved(study: Study, cell: Cell) -> list[list[Any]]:
    judgements = judge_cell(study, cell, verdicts_only=True).judgements.values()
    return [[asdict(one)[name] for name in Points._fields[1:]] for one in judgements]


def _range_raster(task: tuple[Range, Floats]) -> np.ndarray | None:
    own, outside = task
    return own.raster(outside) if len(outside) else None


def _raster(study: Study, task: tuple[_Map, np.ndarray | None]) -> Raster:
    (one, in_range), panel = task, panels_of(study)[0]
    cells = math.prod(panel.shape)
    return interpolated(
        one.points, cells, panel.pixels, study.validity.tolerance, one.resolved_area, in_range
    )
