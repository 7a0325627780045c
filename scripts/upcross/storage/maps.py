"""The contents of validity.nc and validity.csv."""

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
from upcross.storage.variables import NO_REFERENCE, OF_CELL, OF_METHOD, OF_SCORES, OF_WINDOW
from upcross.validity.peaks import Shape
from upcross.validity.verdict import Verdict

# In the table these come last, so that the columns of format version 1 keep their places.
_LAST_COLUMNS = ("gap_above", "gap_below", "looks")
_FLAGS = {
    "verdict": [verdict.name.lower() for verdict in Verdict],
    "converged": ["false", "true"],
    "reference": [*REFERENCES, "none"],
    "shape": [shape.name.lower() for shape in Shape],
}


def validity_dataset(
    values: Mapping[str, Any], methods: Sequence[str], axes: Sequence[Axis], reasons: np.ndarray | None = None
) -> xarray.Dataset:
    """Give each array, already in the shape of the grid, its dimensions and CF attributes."""
    cell = " ".join(axis.name for axis in axes)
    dims = dict.fromkeys(OF_METHOD, f"method {cell}") | dict.fromkeys(OF_CELL | OF_WINDOW, cell)
    variables = {name: variable(name, dims.get(name, "method"), values[name]) for name in values}
    if reasons is not None:
        variables["reason"] = described(cell, reasons, "why the cell is out of range; empty if it is not")
    return xarray.Dataset(variables, coordinates(methods, axes))


def coordinates(methods: Sequence[str], axes: Sequence[Axis]) -> dict[str, xarray.Variable]:
    coords = {}
    for axis in axes:
        labels = {key: text for key in ("symbol", "zero_label", "spacing") if (text := getattr(axis, key))}
        coords[axis.name] = described(axis.name, np.array(axis.values, float), axis.long_name, **labels)
    return coords | {"method": described("method", list(methods), "approximation")}


def variable(name: str, dims: str, values: Any) -> xarray.Variable:
    """One of the variables above, with its attributes."""
    values, long_name = np.asarray(values), (OF_METHOD | OF_CELL | OF_WINDOW | OF_SCORES)[name]
    if name in _FLAGS:
        meanings = _meanings(name, values)
        flagged = flags(dims, values, long_name, meanings)
        if name == "reference" and NO_REFERENCE in values:
            flagged.attrs["flag_values"][-1] = NO_REFERENCE
        return flagged
    return described(dims, values.astype(np.int32) if values.dtype.kind == "i" else values, long_name)


def _meanings(name: str, values: np.ndarray) -> list[str]:
    """The last meaning of `verdict` and of `reference` is listed only in a file that uses it."""
    last = {"verdict": Verdict.OUT_OF_RANGE, "reference": NO_REFERENCE}
    return _FLAGS[name][:-1] if name in last and last[name] not in values else _FLAGS[name]


def flags(dims: str, values: Any, long_name: str, meanings: list[str], first: int = 0) -> xarray.Variable:
    codes = np.arange(first, first + len(meanings), dtype=np.int8)
    return described(
        dims, np.asarray(values, np.int8), long_name, flag_values=codes, flag_meanings=" ".join(meanings)
    )


def write_csv(dataset: xarray.Dataset, path: PathLike) -> None:
    """Write line by line: as a data frame, a large study would take many times its arrays' memory."""
    dims, names = list(dataset["ks"].dims), sorted([*OF_METHOD, *OF_CELL], key=_LAST_COLUMNS.__contains__)
    names += [name for name in (*OF_WINDOW, "reason") if name in dataset.data_vars]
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
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:.5g}"
