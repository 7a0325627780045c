"""A row's passage laws on disk.

Cells differ in their number of times, so their arrays lie end to end along one dimension, and a count for
each cell tells them apart: the contiguous ragged arrays of the CF conventions.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray
from numpy.typing import ArrayLike

from upcross.passage.law import Passage
from upcross.storage.files import PathLike, opened, write_dataset

_SERIES = {
    "t": "time",
    "log_hazard": "natural logarithm of the hazard rate",
    "S": "minus the natural logarithm of the survival probability",
    "cdf_error": "bound on the error of the distribution function, at 95 percent",
}
_SCALARS = {
    "log_kappa": "natural logarithm of the tail rate",
    "log_kappa_error": "bound on the error of log_kappa, at 95 percent",
    "breakdown_time": "time at which the formula stops being defined",
}
DIAGNOSTICS = {
    "estimated_error": "ks as estimated without a reference",
    "largest_A": "largest magnitude of Stratonovich's A",
    "second_order_kappa_over_n0": "second-order tail rate over the Rice rate",
    "n0_tau_cor": "Rice rate times the correlation time of upcrossings",
}


class Curve(NamedTuple):
    """One method's result in one cell."""

    method: str
    D: float
    passage: Passage | None
    refusal: str = ""
    """Why there is no passage."""
    diagnostics: Mapping[str, float] = {}
    """Numbers named in DIAGNOSTICS."""

    @classmethod
    def failed(cls, method: str, D: float, reason: str) -> "Curve":
        """A result that holds no number, and is doubted for this reason."""
        t, S = np.array([0.0, 1.0]), np.array([0.0, math.nan])
        passage = Passage(t, np.full(2, math.nan), S, math.nan, doubt=reason)
        return cls(method, D, passage, diagnostics=dict.fromkeys(DIAGNOSTICS, math.nan))


def write_passages(path: PathLike, curves: Sequence[Curve], title: str, settings: Mapping[str, Any]) -> None:
    def along(dimension: str, values: ArrayLike, long_name: str, **more: str) -> xarray.Variable:
        array = np.asarray(values)
        units = {} if array.dtype.kind == "U" else {"units": "1"}
        return xarray.Variable(dimension, array, {"long_name": long_name, **units, **more})

    passages = [curve.passage for curve in curves]
    counts = np.array([len(passage.t) if passage else 0 for passage in passages], dtype=np.int32)
    variables = {
        "sample_count": along("curve", counts, "number of times in the curve", sample_dimension="sample"),
        "refusal": along("curve", [curve.refusal for curve in curves], "why the method is not offered"),
        "doubt": along(
            "curve", [one.doubt if one else "" for one in passages], "why the result is not trusted"
        ),
    }
    for name, long_name in _SCALARS.items():
        variables[name] = along(
            "curve", [float(getattr(one, name)) if one else math.nan for one in passages], long_name
        )
    for name, long_name in DIAGNOSTICS.items():
        if any(name in curve.diagnostics for curve in curves):
            variables[name] = along(
                "curve", [float(one.diagnostics.get(name, math.nan)) for one in curves], long_name
            )
    for name, long_name in _SERIES.items():
        pieces = [_series(passage, name) for passage in passages if passage]
        variables[name] = along("sample", np.concatenate([np.empty(0), *pieces]), long_name)
    labels = {
        "method": along("curve", [curve.method for curve in curves], "method"),
        "D": along("curve", [float(curve.D) for curve in curves], "noise intensity"),
    }
    write_dataset(xarray.Dataset(variables, labels), path, title, settings)


def read_passages(path: PathLike, method: str | None = None) -> dict[float, Passage]:
    """One method's passages by D, without the cells that it refused. A file of one method needs no name."""
    with opened(path) as file:
        stored = {name: file[name][:] for name in ("D", "doubt", "sample_count", *_SCALARS, *_SERIES)}
        chosen = _curves_of(file, method)
    ends = np.cumsum(stored["sample_count"], dtype=np.int64)
    passages = {}
    for index in chosen:
        if count := stored["sample_count"][index]:
            own = slice(ends[index] - count, ends[index])
            fields: dict[str, Any] = {name: stored[name][own].copy() for name in _SERIES}
            fields |= {name: float(stored[name][index]) for name in _SCALARS}
            if np.isnan(fields["cdf_error"]).all():
                fields["cdf_error"] = None
            passages[float(stored["D"][index])] = Passage(**fields, doubt=stored["doubt"][index])
    return passages


def read_refusals(path: PathLike) -> dict[float, str]:
    """Why cells have no passage, by D."""
    with opened(path) as file:
        return {float(D): why for D, why in zip(file["D"][:], file["refusal"][:], strict=True) if why}


def read_diagnostics(path: PathLike, method: str | None = None) -> dict[float, dict[str, float]]:
    """The numbers stored with one method's passages, by D and name."""
    with opened(path) as file:
        D = file["D"][:]
        columns = {name: file[name][:] for name in DIAGNOSTICS if name in file.variables}
        return {
            float(D[index]): {name: float(values[index]) for name, values in columns.items()}
            for index in _curves_of(file, method)
        }


def _series(passage: Passage, name: str) -> np.ndarray:
    values = getattr(passage, name)
    return np.full(len(passage.t), np.nan) if values is None else values


def _curves_of(file: netCDF4.Dataset, method: str | None) -> np.ndarray:
    methods = file["method"][:]
    held = list(dict.fromkeys(methods))
    if method is None and len(held) == 1:
        method = held[0]
    if method not in held:
        raise ValueError(f"method: {file.filepath()} holds {', '.join(held)}, not {method}")
    return np.flatnonzero(methods == method)
