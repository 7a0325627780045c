"""The variables of validity.nc and validity.csv."""

import csv
import math
from collections.abc import Mapping
from enum import IntEnum
from itertools import product
from typing import Any

import numpy as np
import xarray

from upcross.storage.files import PathLike, atomic
from upcross.study.compare_cell import Reference
from upcross.study.config import Study
from upcross.validity.peaks import Shape
from upcross.validity.verdict import Verdict

AXES = {"tau": "correlation time of the noise", "gamma": "damping", "D": "noise intensity"}
OF_METHOD = {
    "ks": "largest gap between the method's distribution function and the reference's",
    "ks_error": "bound on the error of ks, at 95 percent",
    "verdict": "whether ks is within the tolerance",
    "converged": "whether the method and the reference passed their own accuracy checks",
    "kappa_ratio": "tail rate of the method over that of the reference",
    "breakdown_time": "time at which the formula stops being defined",
    "survival_at_breakdown": "survival probability of the reference at the breakdown",
    "peak_error": "relative error of the density at the worst of the first three peaks",
    "peak_error_bound": "sampling error of peak_error, at 95 percent",
    "estimated_error": "ks as estimated without a reference",
}
OF_CELL = {
    "tau_rel": "relaxation time 2/gamma",
    "tau_slow": "slowest relaxation time",
    "log10_T_R": "decimal logarithm of the Rice time",
    "n0_tau_cor": "Rice rate times the correlation time of upcrossings",
    "largest_A": "largest magnitude of Stratonovich's A",
    "reference": "solution that the methods are compared with",
    "kappa_over_n0": "tail rate of the reference over the Rice rate",
    "log_kappa_error": "bound on the error of the logarithm of the reference's tail rate, at 95 percent",
    "kappa_second_order": "second-order tail rate",
    "kappa_second_order_ratio": "second-order tail rate over that of the reference",
    "simulation_ks": "largest gap between the exact and the simulated distribution function",
    "simulation_discrepancy": "difference of the exact solution and the simulation over what errors allow",
    "shape": "shape of the reference's density",
    "peaks": "number of peaks of the reference's density",
    "peak_spacing": "median time between neighbouring peaks",
    "damped_period": "period of the damped oscillation",
}
OF_SCORES = {
    "scored_cells": "decided cells with a Rice time below 1e8",
    "criterion_wrongly_trusted": "scored cells that estimated_error trusts and should not",
    "criterion_wrongly_rejected": "scored cells that estimated_error rejects and should not",
    "paper_rule_wrongly_trusted": "scored cells that the paper's rule trusts and should not",
    "paper_rule_wrongly_rejected": "scored cells that the paper's rule rejects and should not",
    "paper_rule_threshold": "threshold on tau_rel/T_R at which the paper's rule makes the fewest mistakes",
}


def _meanings(flags: type[IntEnum]) -> list[str]:
    return [flag.name.lower() for flag in flags]


_FLAGS = {
    "verdict": _meanings(Verdict),
    "converged": ["false", "true"],
    "reference": _meanings(Reference),
    "shape": _meanings(Shape),
}


def validity_dataset(values: Mapping[str, np.ndarray], study: Study) -> xarray.Dataset:
    """Give each array, already in the shape of the grid, its dimensions and CF attributes."""
    tables = ((OF_METHOD, ("method", *AXES)), (OF_CELL, tuple(AXES)), (OF_SCORES, ("method",)))
    variables = {
        name: _variable(name, dims, values[name], long_name)
        for table, dims in tables
        for name, long_name in table.items()
    }
    coords = {
        axis: _variable(axis, (axis,), np.array(getattr(study.grid, axis), dtype=float), long_name)
        for axis, long_name in AXES.items()
    }
    for axis, symbol in (("tau", "τ"), ("gamma", "γ"), ("D", "D")):
        coords[axis].attrs["symbol"] = symbol
    coords["tau"].attrs["zero_label"] = "white noise"
    coords["method"] = xarray.Variable("method", list(study.methods), {"long_name": "approximation"})
    return xarray.Dataset(variables, coords, study.validity.model_dump() | study.model.model_dump())


def _variable(name: str, dims: tuple[str, ...], values: np.ndarray, long_name: str) -> xarray.Variable:
    attrs: dict[str, Any] = {"long_name": long_name, "units": "1"}
    if meanings := _FLAGS.get(name):
        values = values.astype(np.int8)
        attrs |= {"flag_values": np.arange(len(meanings), dtype=np.int8), "flag_meanings": " ".join(meanings)}
    elif values.dtype.kind == "i":
        values = values.astype(np.int32)
    return xarray.Variable(dims, values, attrs)


def write_csv(dataset: xarray.Dataset, path: PathLike) -> None:
    """Write line by line: as a data frame, a large study would take many times its arrays' memory."""
    dims, names = ["method", *AXES], [*OF_METHOD, *OF_CELL]
    columns = [np.broadcast_to(dataset[name].values, dataset["ks"].shape).flat for name in names]
    places = product(*(dataset[dim].values.tolist() for dim in dims))
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(dims + names)
        for place, *values in zip(places, *columns, strict=True):
            writer.writerow([*place, *map(_text, names, values)])


def _text(name: str, value: Any) -> str:
    if name in _FLAGS:
        return _FLAGS[name][value]
    return "" if math.isnan(value) else f"{value:.5g}"
