"""Smooth vector outlines around the marked points of a raster."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy.ndimage import gaussian_filter

from upcross.numerics.arrays import Floats

_BLUR, _SPECK = 2.5, 4  # in points of the raster
# Matplotlib drops the vertices that move a path by less than a ninth of a unit.
_UNITS_PER_SIDE = 1000


def draw_area(axes: Axes, mask: np.ndarray, border: str = "", **look: Any) -> None:
    """Draw the marked part of an even raster along (x, y) that fills the axes, as a patch of this `look`.

    A line in the colour `border` runs around it, above other areas. Specks get none: it would hide them.
    """
    rings = _rings(axes, mask)
    _add_patch(axes, rings, linewidth=0, **look)
    if border:
        large = [ring for ring in rings if (np.ptp(ring, axis=0) * mask.shape).max() > _SPECK]
        _add_patch(axes, large, fill=False, edgecolor=border, linewidth=0.35, joinstyle="round", zorder=1.5)


def _add_patch(axes: Axes, rings: list[Floats], **look: Any) -> None:
    path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    axes.add_artist(PathPatch(path, transform=axes.transAxes, in_layout=False, **look))


def _rings(axes: Axes, mask: np.ndarray) -> list[Floats]:
    """The closed curves that bound the marked points, in fractions of the axes."""
    # Repeating the outer points puts the closing edges outside the frame.
    x, y = (np.r_[-0.1, (np.arange(size) + 0.5) / size, 1.1] for size in mask.shape)
    padded = np.pad(_height(mask), 1, mode="edge").T
    contours = axes.contourf(x, y, padded, [0, 1], transform=axes.transAxes, algorithm="serial")
    contours.remove()
    (path,) = contours.get_paths()
    path.should_simplify = True
    return [np.divide(ring, _UNITS_PER_SIDE) for ring in path.to_polygons(Affine2D().scale(_UNITS_PER_SIDE))]


def _height(mask: np.ndarray) -> Floats:
    """Positive exactly at the marked points, with a zero contour that has no steps.

    A blur alone would erase a strip that is thinner than the blur, so each point keeps its sign.
    """
    blurred = gaussian_filter(mask.astype(np.float32), _BLUR, mode="nearest", truncate=3) - 0.5
    return np.where(mask, 1, -1) * np.maximum(np.abs(blurred), 1e-6)
