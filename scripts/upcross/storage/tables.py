"""A row's crossing tables on disk, as ragged arrays like its passages, and never all in memory at once.

Kept apart from `rows`, so that an edit to `crossings` does not rerun the simulation.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import netCDF4
import numpy as np

from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Variable
from upcross.storage.axis import Axis
from upcross.storage.files import CHUNK_CACHE_BYTES, PathLike, created, define, opened
from upcross.storage.series import with_series, with_values

# Each access to a file costs as much as 10⁴ values do, so small arrays are read and written together.
_BATCH_VALUES = 1 << 19


def write_tables(
    path: PathLike,
    axis: Axis,
    tables: Iterable[CrossingTable | str],
    settings: Mapping[str, Any],
    rounded: bool = False,
) -> None:
    """Write each cell's table, or the reason why it has none.

    If `rounded`, a table of n2 keeps only the digits that the approximations need.
    """
    with created(path, "Upcrossing densities of one row", settings) as file:
        writer = _Writer(file, axis)
        failure = writer.column("failure", "", "why the cell has no table")
        failures = writer.column("partial_failures", "", "JSON: why n2, or a method's own table, is missing")
        for cell, table in enumerate(tables):
            if isinstance(table, str):
                failure[cell] = table
            else:
                failures[cell] = json.dumps(table.failures) if table.failures else ""
                variables = with_series(table) if rounded else table.variables()
                for name, variable in variables.items():
                    writer.add(cell, name, variable)
        writer.finish()


def read_tables(path: PathLike) -> Iterator[CrossingTable | str]:
    with opened(path) as file:
        stored = {name: one for name, one in file.variables.items() if "time_power" in one.ncattrs()}
        for variable in stored.values():
            variable.set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
        arrays = {name: one[:] if one.size < _BATCH_VALUES else one for name, one in file.variables.items()}
        for cell, failure in enumerate(arrays["failure"]):
            variables = {name: _of_cell(variable, cell, arrays) for name, variable in stored.items()}
            present = {name: variable for name, variable in variables.items() if variable.values.size}
            failures = arrays["partial_failures"][cell] if "partial_failures" in arrays else ""
            yield failure or CrossingTable.from_variables(with_values(present), json.loads(failures or "{}"))


def _of_cell(stored: netCDF4.Variable, cell: int, arrays: Mapping[str, Any]) -> Variable:
    if dims := tuple(getattr(stored, "cell_dimensions", "").split()):
        counts = arrays[f"{stored.dimensions[0]}_count"]
        start = counts[:cell].sum(dtype=np.int64)
        shape = [arrays[f"{dim}_size"][cell] for dim in dims] if counts[cell] else [0]
        values = arrays[stored.name][start : start + counts[cell]].reshape(shape)
    else:
        values = np.asarray(arrays[stored.name][cell])
    return Variable(dims, values, int(stored.time_power), stored.long_name)


class _Writer:
    def __init__(self, file: netCDF4.Dataset, axis: Axis) -> None:
        file.createDimension(axis.name, len(axis.values))
        self._file, self._axis = file, axis
        self._columns: dict[str, np.ndarray] = {}
        self._waiting: dict[str, list[np.ndarray]] = defaultdict(list)
        self._written: dict[str, int] = defaultdict(int)
        self.column(axis.name, np.nan, axis.long_name)[:] = axis.values

    def column(self, name: str, blank: Any, long_name: str, **attributes: Any) -> np.ndarray:
        """An array with a value for each cell, which `finish` writes."""
        if name not in self._columns:
            is_text = isinstance(blank, str)
            self._columns[name] = values = np.full(
                len(self._axis.values), blank, dtype=object if is_text else None
            )
            define(self._file, name, self._axis.name, str if is_text else values.dtype, long_name).setncatts(
                attributes
            )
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
            stored = define(
                self._file,
                name,
                along,
                values.dtype if values.dtype.kind == "i" else float,
                variable.long_name,
            )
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
