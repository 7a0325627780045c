"""The variables of validity.nc and validity.csv."""

import csv
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray

from upcross.methods.registry import REFERENCES
from upcross.storage.axis import Axis
from upcross.storage.files import PathLike, atomic, described
from upcross.storage.rows import DIAGNOSTICS
from upcross.validity.peaks import Shape
from upcross.validity.verdict import Verdict

OF_METHOD = {
    "ks": "largest gap between the method's distribution function and the reference's",
    "ks_error": "bound on the error of ks; at 95 percent if simulated",
    "gap_above": "most by which the method's distribution function is above the reference's",
    "gap_below": "most by which the method's distribution function is below the reference's",
    "verdict": "whether ks is within the tolerance",
    "converged": "whether the method and the reference passed their own accuracy checks",
    "kappa_ratio": "tail rate of the method over that of the reference",
    "breakdown_time": "time at which the formula stops being defined",
    "survival_at_breakdown": "survival probability of the reference at the breakdown",
    "peak_error": "relative error of the density at the worst of the first three peaks",
    "peak_error_bound": "sampling error of peak_error, at 95 percent",
    "estimated_error": DIAGNOSTICS["estimated_error"],
}
OF_CELL = {
    "tau_rel": "relaxation time: 2 over the damping",
    "tau_slow": "slowest relaxation time",
    "log10_T_R": "decimal logarithm of the Rice time",
    "n0_tau_cor": DIAGNOSTICS["n0_tau_cor"],
    "largest_A": DIAGNOSTICS["largest_A"],
    "reference": "solution that the methods are compared with",
    "kappa_over_n0": "tail rate of the reference over the Rice rate",
    "log_kappa_error": "bound on the error of the logarithm of the reference's tail rate",
    "kappa_second_order": "second-order tail rate",
    "kappa_second_order_ratio": "second-order tail rate over that of the reference",
    "simulation_ks": "largest gap between the exact and the simulated distribution function",
    "simulation_discrepancy": "difference of the exact solution and the simulation over what errors allow",
    "shape": "shape of the reference's density",
    "peaks": "number of peaks of the reference's density",
    "peak_spacing": "median time between neighbouring peaks",
    "damped_period": "period of the damped oscillation",
    "looks": "2 if the first reference left a verdict in doubt and a better one was computed, else 1",
}
OF_SCORES = {
    "scored_cells": "decided cells with a Rice time below 1e8",
    "criterion_wrongly_trusted": "scored cells that estimated_error trusts and should not",
    "criterion_wrongly_rejected": "scored cells that estimated_error rejects and should not",
    "paper_rule_wrongly_trusted": "scored cells that the paper's rule trusts and should not",
    "paper_rule_wrongly_rejected": "scored cells that the paper's rule rejects and should not",
    "paper_rule_threshold": "threshold on tau_rel/T_R at which the paper's rule makes the fewest mistakes",
}


# In the table these come last, so that the columns of format version 1 keep their places.
_LAST_COLUMNS = ("gap_above", "gap_below", "looks")
_FLAGS = {
    "verdict": [verdict.name.lower() for verdict in Verdict],
    "converged": ["false", "true"],
    "reference": list(REFERENCES),
    "shape": [shape.name.lower() for shape in Shape],
}


def validity_dataset(
    values: Mapping[str, Any], methods: Sequence[str], axes: Sequence[Axis]
) -> xarray.Dataset:
    """Give each array, already in the shape of the grid, its dimensions and CF attributes."""
    cell = " ".join(axis.name for axis in axes)
    dims = dict.fromkeys(OF_METHOD, f"method {cell}") | dict.fromkeys(OF_CELL, cell)
    variables = {name: variable(name, dims.get(name, "method"), values[name]) for name in values}
    return xarray.Dataset(variables, coordinates(methods, axes))


def coordinates(methods: Sequence[str], axes: Sequence[Axis]) -> dict[str, xarray.Variable]:
    coords = {}
    for axis in axes:
        labels = {key: text for key in ("symbol", "zero_label") if (text := getattr(axis, key))}
        coords[axis.name] = described(axis.name, np.array(axis.values, float), axis.long_name, **labels)
    return coords | {"method": described("method", list(methods), "approximation")}


def variable(name: str, dims: str, values: Any) -> xarray.Variable:
    """One of the variables above, with its attributes."""
    values, long_name = np.asarray(values), (OF_METHOD | OF_CELL | OF_SCORES)[name]
    if name in _FLAGS:
        return flags(dims, values, long_name, _meanings(name, values))
    return described(dims, values.astype(np.int32) if values.dtype.kind == "i" else values, long_name)


def _meanings(name: str, values: np.ndarray) -> list[str]:
    """The verdict `out_of_range` is listed only in a file that uses it."""
    is_unused = name == "verdict" and Verdict.OUT_OF_RANGE not in values
    return _FLAGS[name][: Verdict.OUT_OF_RANGE] if is_unused else _FLAGS[name]


def flags(dims: str, values: Any, long_name: str, meanings: list[str], first: int = 0) -> xarray.Variable:
    codes = np.arange(first, first + len(meanings), dtype=np.int8)
    return described(
        dims, np.asarray(values, np.int8), long_name, flag_values=codes, flag_meanings=" ".join(meanings)
    )


def write_csv(dataset: xarray.Dataset, path: PathLike) -> None:
    """Write line by line: as a data frame, a large study would take many times its arrays' memory."""
    dims, names = list(dataset["ks"].dims), sorted([*OF_METHOD, *OF_CELL], key=_LAST_COLUMNS.__contains__)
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
