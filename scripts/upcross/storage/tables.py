"""A row's crossing tables on disk, as ragged arrays like its passages, and never all in memory at once.

Kept apart from `rows`, so that an edit to `crossings` does not rerun the simulation.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import netCDF4
import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Variable
from upcross.storage.files import CHUNK_CACHE_BYTES, PathLike, created, define, opened

# Each access to a file costs as much as 10⁴ values do, so small arrays travel together.
_BATCH_VALUES = 1 << 19

Tabulated = tuple[float, CrossingTable | str]
"""A cell's D, with its table or the reason why it has none."""


def write_tables(path: PathLike, cells: Iterable[Tabulated], settings: Mapping[str, Any]) -> None:
    with created(path, "Upcrossing densities of one row", settings) as file:
        writer = _Writer(file, len(settings["D"]))
        for cell, (D, table) in enumerate(cells):
            writer.column("D", np.nan, "noise intensity")[cell] = D
            failures = writer.column("failure", "", "why the cell has no table")
            if isinstance(table, str):
                failures[cell] = table
            else:
                for name, variable in table.variables().items():
                    writer.add(cell, name, variable)
        writer.finish()


def read_tables(path: PathLike) -> Iterator[Tabulated]:
    with opened(path) as file:
        stored = {name: one for name, one in file.variables.items() if "time_power" in one.ncattrs()}
        for variable in stored.values():
            variable.set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
        arrays = {name: one[:] if one.size < _BATCH_VALUES else one for name, one in file.variables.items()}
        for cell, D in enumerate(arrays["D"].tolist()):
            if failure := arrays["failure"][cell]:
                yield D, failure
            else:
                own = {name: _of_cell(variable, cell, arrays) for name, variable in stored.items()}
                yield D, CrossingTable.from_arrays(own)


def _of_cell(variable: netCDF4.Variable, cell: int, arrays: Mapping[str, Any]) -> np.ndarray:
    if variable.dimensions == ("D",):
        return np.asarray(arrays[variable.name][cell])
    counts = arrays[f"{variable.dimensions[0]}_count"]
    start = counts[:cell].sum(dtype=np.int64)
    shape = [arrays[f"{axis}_size"][cell] for axis in variable.cell_dimensions.split()]
    return arrays[variable.name][start : start + counts[cell]].reshape(shape)


class _Writer:
    def __init__(self, file: netCDF4.Dataset, cells: int) -> None:
        file.createDimension("D", cells)
        self._file, self._cells = file, cells
        self._columns: dict[str, np.ndarray] = {}
        self._waiting: dict[str, list[np.ndarray]] = defaultdict(list)
        self._written: dict[str, int] = defaultdict(int)

    def column(self, name: str, blank: Any, long_name: str, **attributes: Any) -> np.ndarray:
        """An array with a value for each cell, which `finish` writes."""
        if name not in self._columns:
            is_text = isinstance(blank, str)
            self._columns[name] = values = np.full(self._cells, blank, dtype=object if is_text else None)
            define(self._file, name, "D", str if is_text else values.dtype, long_name).setncatts(attributes)
        return self._columns[name]

    def add(self, cell: int, name: str, variable: Variable) -> None:
        dims, values, power = variable.dims, variable.values, np.int32(variable.time_power)
        if not dims:
            self.column(name, np.nan, variable.long_name, time_power=power)[cell] = values
            return
        along = "_".join([*dims, "sample"])
        if along not in self._file.dimensions:
            self._file.createDimension(along, None)
        if name not in self._file.variables:
            stored = define(self._file, name, along, np.float64, variable.long_name)
            stored.setncatts({"time_power": power, "cell_dimensions": " ".join(dims)})
        counted = f"number of the cell's values along {along}"
        self.column(f"{along}_count", np.int32(0), counted, sample_dimension=along)[cell] = values.size
        for axis, size in zip(dims, values.shape, strict=True):
            self.column(f"{axis}_size", np.int32(0), f"length of the cell's {axis} axis")[cell] = size
        self._waiting[name].append(values.ravel())
        if sum(piece.size for piece in self._waiting[name]) >= _BATCH_VALUES:
            self._flush(name)

    def finish(self) -> None:
        for name in list(self._waiting):
            self._flush(name)
        for name, values in self._columns.items():
            self._file[name][:] = values

    def _flush(self, name: str) -> None:
        values, start = np.concatenate(self._waiting.pop(name)), self._written[name]
        self._written[name] += values.size
        self._file[name][start : start + values.size] = values
