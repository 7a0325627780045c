"""The phase diagram: which of two methods hold, and where."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from upcross.plots import style
from upcross.plots.palette import LOOKS, regions
from upcross.plots.panels import MapFigure, some_taus
from upcross.validity.verdict import Verdict

_MOST_PANELS = 36


@style.styled
def phase_diagram(maps: xr.Dataset) -> Figure:
    """One panel for each τ, for the study's first two methods."""
    maps, note = some_taus(maps.isel(method=slice(2)), _MOST_PANELS)
    methods, count = maps["method"].values.tolist(), maps.sizes["tau"]
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    sheet = MapFigure(maps, [""], columns, height=2.35)
    failing = [name for name in methods if (maps["verdict"].loc[name] == Verdict.UNDEFINED).any()]
    undefined = f"{' or '.join(LOOKS[name].label for name in failing)} undefined"
    for axes, cells in sheet.row():
        verdict = cells["verdict"].values
        holding = sum((plane == Verdict.VALID) << bit for bit, plane in enumerate(verdict))
        sheet.classify(axes, np.asarray(holding), regions(methods))
        sheet.hatch(axes, (verdict == Verdict.UNDEFINED).any(axis=0), undefined)
        sheet.dot(axes, (verdict == Verdict.UNDECIDED).any(axis=0), "undecided")
    # In a pass of their own, so that they come last in the legend.
    for axes, cells in sheet.row():
        sheet.landmarks(axes, float(cells["tau"]))
    tolerance = style.number(maps.attrs["tolerance"], 6)
    return sheet.finish(f"Tolerance ${tolerance}$ on the distribution function", note)
