"""Maps that sort the cells into a few classes: by the methods that hold, and by the density's shape."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.plots import style
from upcross.plots.geometry import Landmarks
from upcross.plots.palette import NO_VALUE, regions
from upcross.plots.panels import MapFigure
from upcross.validity.verdict import Verdict

_MOST_PANELS = 36
# In the order of the `shape` flag.
_SHAPES = (
    ("not resolved by the reference", NO_VALUE),
    ("one peak", "#f7f4e6"),
    ("two peaks", "#b3b7dd"),
    ("many peaks", "#8f74be"),
)


@style.styled
def phase_diagram(maps: xr.Dataset, landmarks: Landmarks = lambda panel: ()) -> Figure:
    """Where the study's first two methods hold."""
    maps = maps.isel(method=slice(2))
    methods, count = maps["method"].values.tolist(), min(maps["ks"].shape[1], _MOST_PANELS)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    grid = MapFigure(maps, [""], height=2.35, columns=columns, most=_MOST_PANELS)
    failing = [name for name in methods if (grid.maps["verdict"].loc[name] == Verdict.UNDEFINED).any()]
    undefined = f"{' or '.join(METHODS[name].label for name in failing)} undefined"
    for axes, cells in grid.row():
        verdict = cells["verdict"].values
        holding = sum((plane == Verdict.VALID) << bit for bit, plane in enumerate(verdict))
        grid.classify(axes, np.asarray(holding), regions(methods))
        grid.hatch(axes, (verdict == Verdict.UNDEFINED).any(axis=0), undefined)
        grid.dot(axes, (verdict == Verdict.UNDECIDED).any(axis=0), "undecided")
    grid.add_landmarks(landmarks)
    return grid.finish(f"Tolerance ${style.number(maps.attrs['tolerance'], 6)}$ on the distribution function")


@style.styled
def density_shape(maps: xr.Dataset, landmarks: Landmarks = lambda panel: ()) -> Figure:
    grid = MapFigure(maps, [""], height=2.35, columns=min(maps["ks"].shape[1], 3), most=9)
    for axes, cells in grid.row():
        grid.classify(axes, cells["shape"].values, _SHAPES)
    grid.add_landmarks(landmarks)
    return grid.finish()
