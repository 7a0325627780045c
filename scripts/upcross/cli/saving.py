"""A point's distributions as a NetCDF file and as a figure. xarray and matplotlib load only when needed."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from upcross.cli.point import Point
from upcross.cli.printing import title
from upcross.study.config import Study
from upcross.validity.verdict import Verdict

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


def save(point: Point, study: Study, out: Path | None, plot: Path | None) -> None:
    """Write the files that were asked for, with every method on the reference's times."""
    if not (out or plot):
        return
    from upcross.passage.dataset import to_dataset
    from upcross.storage import files

    reference = to_dataset(point.passages[point.reference])
    curves = {
        name: reference if name == point.reference else to_dataset(passage, reference["t"].values)
        for name, passage in point.passages.items()
    }
    if out:
        files.write_dataset(_merged(point, curves), out, "First-passage laws at one point", study.settings())
    if plot:
        from upcross.plots import style
        from upcross.plots.point import plot_point

        with files.atomic(plot) as partial:
            style.save(plot_point(curves, title(point)), partial)


def _merged(point: Point, curves: dict[str, "xarray.Dataset"]) -> "xarray.Dataset":
    import xarray

    from upcross.storage.maps import OF_METHOD

    methods = xarray.DataArray(list(curves), dims="method", name="method", attrs={"long_name": "method"})
    merged = xarray.concat(curves.values(), methods, data_vars="all", combine_attrs="override").drop_attrs(
        deep=False
    )
    for name in ("ks", "ks_error", "estimated_error"):
        values = [numbers.get(name, np.nan) for numbers in point.methods.values()]
        merged[name] = ("method", values, {"long_name": OF_METHOD[name], "units": "1"})
    meanings = [verdict.name.lower() for verdict in Verdict]
    codes = [meanings.index(one["verdict"]) if "verdict" in one else -1 for one in point.methods.values()]
    flags = {"flag_values": np.array(list(Verdict), np.int8), "flag_meanings": " ".join(meanings)}
    attrs = {"long_name": OF_METHOD["verdict"], "units": "1", "_FillValue": np.int8(-1), **flags}
    merged["verdict"] = ("method", np.array(codes, np.int8), attrs)
    return merged.assign_attrs(reference=point.reference, warnings="\n".join(point.warnings))
