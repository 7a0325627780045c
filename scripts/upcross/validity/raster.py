"""One method's verdicts on a raster over the unit square, or over the unit interval."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from upcross.numerics.arrays import Floats
from upcross.validity.boundaries import Boundaries, Points
from upcross.validity.intervals import Intervals
from upcross.validity.verdict import Verdict

# The edge of "undefined" zigzags between the points on its two sides, and is averaged over about their
# distance: this share of the side of a resolved area.
_SMOOTHING = 1.4


class Fill(IntEnum):
    COMPUTED = 0
    INTERPOLATED = 1
    BISECTED = 2
    NEAREST_CELL = 3


class Raster(NamedTuple):
    """The variables of the same names in regions.nc, along x and y."""

    verdict: np.ndarray
    ks: Floats
    survival_at_breakdown: Floats
    unresolved: np.ndarray
    fill: np.ndarray


def boundaries_of(points: Points, tolerance: float) -> Boundaries | Intervals:
    return (Boundaries if points.xy.shape[1] == 2 else Intervals)(points, tolerance)


def nearest_cells(points: Points, axes: Sequence[Floats]) -> Raster:
    nearest = points.where(KDTree(points.xy).query(lattice(axes))[1].reshape(*map(len, axes)))
    ks, shape = np.maximum(nearest.gap_above, nearest.gap_below), nearest.verdict.shape
    fill = np.full(shape, Fill.NEAREST_CELL)
    return Raster(nearest.verdict, ks, nearest.survival_at_breakdown, np.zeros(shape, bool), fill)


def interpolated(
    points: Points,
    cells: int,
    axes: Sequence[Floats],
    tolerance: float,
    resolved_area: float,
    in_range: np.ndarray | None,
) -> Raster:
    """The first `cells` of the points are those of the grid. `in_range` overrules, where it is not valid."""
    boundaries, pixels, shape = boundaries_of(points, tolerance), lattice(axes), tuple(map(len, axes))
    share = boundaries.undefined_share(pixels).reshape(shape)
    is_undefined = (
        ndimage.gaussian_filter(share, _SMOOTHING * resolved_area**0.5 * shape[0], mode="nearest") > 0.5
    )
    ks, survival = boundaries.ks(pixels).reshape(shape), np.full(shape, np.nan)
    # Numbers that belong to a breakdown come from the nearest point on the same side of the edge.
    for side in (False, True):
        own, inside = points.where((points.verdict == Verdict.UNDEFINED) == side), is_undefined == side
        if len(own.xy) and np.isfinite(own.survival_at_breakdown).any():
            nearest = own.where(KDTree(own.xy).query(pixels[inside.ravel()])[1])
            survival[inside] = nearest.survival_at_breakdown
            ks[inside] = np.maximum(nearest.gap_above, nearest.gap_below) if side else ks[inside]
    verdict = np.select([is_undefined, ks <= tolerance], [Verdict.UNDEFINED, Verdict.VALID], Verdict.INVALID)
    fill = np.where(share > 1e-9, Fill.BISECTED, Fill.INTERPOLATED)
    if not points.converged.all():
        failed = ~points.converged.astype(bool)[KDTree(points.xy).query(pixels)[1]].reshape(shape)
        verdict[failed], ks[failed], fill[failed] = Verdict.UNDECIDED, np.nan, Fill.NEAREST_CELL

    unresolved = boundaries.unresolved(pixels, resolved_area).reshape(shape)
    _remove_specks(verdict, resolved_area * verdict.size)
    if in_range is not None:
        beyond = in_range != Verdict.VALID
        verdict[beyond], fill[beyond], unresolved[beyond] = in_range[beyond], Fill.COMPUTED, False
        ks[beyond] = survival[beyond] = np.nan
    # Near a boundary a point's verdict need not be that of its pixel's centre, so only decided cells count.
    places, of_cells = (
        np.rint(points.xy * np.subtract(shape, 1)).astype(int)[:cells].T,
        points.verdict[:cells],
    )
    places = places[:, of_cells != Verdict.UNDECIDED]
    verdict[*places], fill[*places] = of_cells[of_cells != Verdict.UNDECIDED], Fill.COMPUTED
    return Raster(verdict, ks, survival, unresolved, fill)


def _remove_specks(verdict: np.ndarray, fewest: float) -> None:
    """Give a region of too few pixels the verdict around it. The tip of a thin region breaks up into such."""
    is_speck = np.zeros(verdict.shape, bool)
    for code in np.unique(verdict):
        labels = ndimage.label(verdict == code)[0]
        is_speck |= (labels > 0) & (np.bincount(labels.ravel()) < fewest)[labels]
    if is_speck.any():
        verdict[:] = verdict[*ndimage.distance_transform_edt(is_speck, return_indices=True)[1]]


def lattice(axes: Sequence[Floats]) -> Floats:
    """Every combination of the axes' values, one a line."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
