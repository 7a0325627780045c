"""A row's crossing tables on disk, as ragged arrays like its passages, written and read a cell at a time.

Kept apart from `rows`, so that an edit to `crossings` does not rerun the simulation.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import netCDF4
import numpy as np

from upcross.arrays import Variable
from upcross.crossings.table import CrossingTable
from upcross.study.files import CHUNK_CACHE_BYTES, PathLike, created, define, opened

Tabulated = tuple[float, CrossingTable | str]
"""A cell's D, with its table or the reason why it has none."""


def write_tables(path: PathLike, cells: Iterable[Tabulated], settings: Mapping[str, Any]) -> None:
    with created(path, "Upcrossing densities of one row", settings) as file:
        file.createDimension("D", len(settings["D"]))
        define(file, "D", "D", np.float64, "noise intensity")
        define(file, "failure", "D", str, "why the cell has no table")
        for cell, (D, table) in enumerate(cells):
            file["D"][cell] = D
            file["failure"][cell] = table if isinstance(table, str) else ""
            if not isinstance(table, str):
                for name, variable in table.variables().items():
                    _append(file, cell, name, variable)


def read_tables(path: PathLike) -> Iterator[Tabulated]:
    with opened(path) as file:
        stored = {name: one for name, one in file.variables.items() if "time_power" in one.ncattrs()}
        columns = {name: one[:] for name, one in file.variables.items() if one.dimensions == ("D",)}
        for name in stored.keys() - columns.keys():
            stored[name].set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
        for cell, D in enumerate(columns["D"].tolist()):
            if failure := columns["failure"][cell]:
                yield D, failure
            else:
                arrays = {name: _values(variable, cell, columns) for name, variable in stored.items()}
                yield D, CrossingTable.from_arrays(arrays)


def _values(variable: netCDF4.Variable, cell: int, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    if variable.name in columns:
        return np.asarray(columns[variable.name][cell])
    counts = columns[f"{variable.dimensions[0]}_count"]
    start = counts[:cell].sum(dtype=np.int64)
    shape = [columns[f"{axis}_size"][cell] for axis in variable.cell_dimensions.split()]
    return variable[start : start + counts[cell]].reshape(shape)


def _append(file: netCDF4.Dataset, cell: int, name: str, variable: Variable) -> None:
    along = "_".join([*variable.dims, "sample"]) if variable.dims else "D"
    if name not in file.variables:
        _define_stored(file, name, along, variable)
    if not variable.dims:
        file[name][cell] = variable.values
        return
    counts = file[f"{along}_count"]
    start = counts[:][:cell].sum(dtype=np.int64)
    file[name][start : start + variable.values.size] = variable.values.ravel()
    counts[cell] = variable.values.size
    for axis, size in zip(variable.dims, variable.values.shape, strict=True):
        file[f"{axis}_size"][cell] = size


def _define_stored(file: netCDF4.Dataset, name: str, along: str, variable: Variable) -> None:
    if along not in file.dimensions:
        file.createDimension(along, None)
        count = define(file, f"{along}_count", "D", np.int32, f"number of the cell's values along {along}")
        count.sample_dimension = along
        count[:] = 0
    for axis in variable.dims:
        if f"{axis}_size" not in file.variables:
            define(file, f"{axis}_size", "D", np.int32, f"length of the cell's {axis} axis")[:] = 0
    stored = define(file, name, along, np.float64, variable.long_name)
    stored.time_power = np.int32(variable.time_power)
    if variable.dims:
        stored.cell_dimensions = " ".join(variable.dims)
    else:
        stored[:] = np.nan
