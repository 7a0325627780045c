"""A row's passage laws on disk.

Cells differ in their number of times, so their arrays lie end to end along one dimension, and a count for
each cell tells them apart: the contiguous ragged arrays of the CF conventions.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.storage.axis import Axis
from upcross.storage.diagnostics import DIAGNOSTICS
from upcross.storage.files import PathLike, described, opened, to_bits, write_dataset

_SERIES = {
    "t": "time",
    "log_hazard": "natural logarithm of the hazard rate",
    "S": "minus the natural logarithm of the survival probability",
    "cdf_error": "bound on the error of the distribution function; at 95 percent if simulated",
}
_TWO_SIDED_SERIES = {"cdf_lower": "probability of having reached the lower threshold first"}
_TWO_SIDED_SCALARS = {"lower_share_of_tail": "share of the tail's passages that are at the lower threshold"}
_SCALARS = {
    "log_kappa": "natural logarithm of the tail rate",
    "log_kappa_error": "bound on the error of log_kappa; at 95 percent if simulated",
    "breakdown_time": "time at which the formula stops being defined",
}
_ROUNDING: dict[str, Callable[[Floats], Floats]] = {
    "t": lambda t: t,
    "log_hazard": lambda values: np.rint(values * 2**26) / 2**26,
    "S": partial(to_bits, bits=28),
    "cdf_error": partial(to_bits, bits=22, towards=np.ceil),
    "cdf_lower": partial(to_bits, bits=28),
}

Laws = Mapping[str, Passage]
"""One cell's laws, by method."""


def write_laws(
    path: PathLike,
    axis: Axis,
    cells: Sequence[Laws],
    title: str,
    settings: Mapping[str, Any],
    rounded: bool = False,
) -> None:
    """If `rounded`, the curves lose the digits that are far below any method's accuracy."""
    laws = [law for cell in cells for law in cell.values()]
    counts = np.array([0 if law.is_missing else len(law.t) for law in laws], dtype=np.int32)
    refusals = [law.doubt if law.is_missing else "" for law in laws]
    variables = {
        "sample_count": described("curve", counts, "number of times in the curve", sample_dimension="sample"),
        "refusal": described("curve", refusals, "why the method has no result"),
        "doubt": described("curve", [law.doubt for law in laws], "why the result is not trusted"),
    }
    has_lower = any(law.cdf_lower is not None for law in laws)
    for name, long_name in (_SCALARS | (_TWO_SIDED_SCALARS if has_lower else {})).items():
        variables[name] = described("curve", [float(getattr(law, name)) for law in laws], long_name)
    for name in dict.fromkeys(name for law in laws for name in law.diagnostics):
        values = [float(law.diagnostics.get(name, math.nan)) for law in laws]
        variables[name] = described("curve", values, DIAGNOSTICS.get(name, name))
    for name, long_name in (_SERIES | (_TWO_SIDED_SERIES if has_lower else {})).items():
        pieces = [_series(law, name) for law in laws if not law.is_missing]
        joined = np.concatenate([np.empty(0), *pieces])
        variables[name] = described("sample", _ROUNDING[name](joined) if rounded else joined, long_name)
    labels = {
        "method": described("curve", [name for cell in cells for name in cell], "method"),
        axis.name: described("curve", np.repeat(axis.values, len(cells[0])), axis.long_name),
    }
    write_dataset(xarray.Dataset(variables, labels), path, title, settings)


def read_laws(path: PathLike) -> list[dict[str, Passage]]:
    """Each cell's laws by method, in the order of the row."""
    with opened(path) as file:
        stored = {name: variable[:] for name, variable in file.variables.items()}
        # Besides the coordinates, which have no fill value, any further number of a curve is a diagnostic.
        numbers = [name for name, one in file.variables.items() if "_FillValue" in one.ncattrs()]
    series = [name for name in _SERIES | _TWO_SIDED_SERIES if name in stored]
    scalars = [name for name in _SCALARS | _TWO_SIDED_SCALARS if name in stored]
    diagnostics = [name for name in numbers if name not in series + scalars]
    by_method = defaultdict(list)
    for index, end in enumerate(np.cumsum(stored["sample_count"], dtype=np.int64)):
        law = Passage.missing(stored["refusal"][index])
        if count := stored["sample_count"][index]:
            fields: dict[str, Any] = {name: stored[name][end - count : end].copy() for name in series}
            fields |= {
                name: None for name in series if name.startswith("cdf") and np.isnan(fields[name]).all()
            }
            fields |= {name: float(stored[name][index]) for name in scalars}
            law = Passage(**fields, doubt=stored["doubt"][index])
        law.diagnostics.update({name: float(stored[name][index]) for name in diagnostics})
        by_method[stored["method"][index]].append(law)
    return [dict(zip(by_method, laws, strict=True)) for laws in zip(*by_method.values(), strict=True)]


def _series(law: Passage, name: str) -> np.ndarray:
    values = getattr(law, name)
    return np.full(len(law.t), np.nan) if values is None else values
