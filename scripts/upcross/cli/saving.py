"""A point's distributions as a NetCDF file and as a figure. xarray and matplotlib load only when needed."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from upcross.cli.point import Point

if TYPE_CHECKING:
    import xarray

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_destinations(out: Path | None, plot: Path | None) -> None:
    """Refuse before the work what would otherwise fail after it."""
    if plot and plot.suffix.lower() not in _FIGURE_SUFFIXES:
        raise ValueError(f"--plot: the name must end in one of {', '.join(_FIGURE_SUFFIXES)}, not {plot}")
    if out and out.suffix != ".nc":
        raise ValueError(f"--out: the name must end in .nc, not {out}")
    for option, path in (("--out", out), ("--plot", plot)):
        if path is None:
            continue
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir():
            raise ValueError(f"{option}: {path} is a folder")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"{option}: cannot write {path}; {folder} is not a folder that can be written")


def save(point: Point, out: Path | None, plot: Path | None) -> None:
    """Write the files that were asked for, with every method on the reference's times."""
    if not (out or plot):
        return
    from upcross.passage.dataset import to_dataset
    from upcross.storage import files

    laws = point.cell.laws
    times = to_dataset(laws[point.cell.reference])["t"].values
    curves = {name: to_dataset(laws[name], times) for name in point.methods}
    if out:
        files.write_dataset(
            _merged(point, curves), out, "First-passage laws at one point", point.study.settings()
        )
    if plot:
        from upcross.plots import style
        from upcross.plots.point import plot_point

        with files.atomic(plot) as partial:
            style.save(plot_point(curves, point.description, point.cell.process.t_max), partial)


def _merged(point: Point, curves: dict[str, "xarray.Dataset"]) -> "xarray.Dataset":
    import xarray

    from upcross.storage.maps import variable

    methods = xarray.DataArray(list(curves), dims="method", name="method", attrs={"long_name": "method"})
    merged = xarray.concat(curves.values(), methods, data_vars="all", combine_attrs="override")
    merged, judgements = merged.drop_attrs(deep=False), point.cell.judgements
    for name in ("ks", "ks_error", "estimated_error"):
        merged[name] = variable(name, "method", [one.get(name, np.nan) for one in point.methods.values()])
    codes = [judgements[name].verdict if name in judgements else -1 for name in curves]
    merged["verdict"] = variable("verdict", "method", codes)
    merged["verdict"].attrs["_FillValue"] = np.int8(-1)
    if point.study.has_equations:
        merged = merged.assign_attrs(point.study.attributes())
    return merged.assign_attrs(reference=point.cell.reference, warnings="\n".join(point.warnings))
