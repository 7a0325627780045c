"""Smooth vector outlines around the marked points of a raster."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy.ndimage import gaussian_filter

from upcross.numerics.arrays import Floats

_BLUR = 2.5  # in points of the raster
# Matplotlib drops the vertices that move a path by less than a ninth of a unit.
_UNITS_PER_SIDE = 1000


def draw_area(axes: Axes, mask: np.ndarray, *looks: dict[str, Any]) -> None:
    """Draw the marked part of an even raster along (x, y) that fills the axes, as a patch of each look."""
    # Repeating the outer points puts the outline's closing edges outside the frame.
    x, y = (np.r_[-0.1, (np.arange(size) + 0.5) / size, 1.1] for size in mask.shape)
    padded = np.pad(_height(mask), 1, mode="edge").T
    contours = axes.contourf(x, y, padded, [0, 1], transform=axes.transAxes, algorithm="serial")
    contours.remove()
    (path,) = contours.get_paths()
    path.should_simplify = True
    rings = path.to_polygons(Affine2D().scale(_UNITS_PER_SIDE))
    outline = Path.make_compound_path(
        *(Path(np.divide(ring, _UNITS_PER_SIDE), closed=True) for ring in rings)
    )
    for look in looks:
        axes.add_artist(
            PathPatch(outline, transform=axes.transAxes, joinstyle="round", in_layout=False, **look)
        )


def _height(mask: np.ndarray) -> Floats:
    """Positive exactly at the marked points, with a zero contour that has no steps.

    A blur alone would erase a strip that is thinner than the blur, so each point keeps its sign.
    """
    blurred = gaussian_filter(mask.astype(np.float32), _BLUR, mode="nearest", truncate=3) - 0.5
    return np.where(mask, 1, -1) * np.maximum(np.abs(blurred), 1e-6)
