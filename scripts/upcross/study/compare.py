"""Gather a study's rows into its maps, holding one row at a time in each process."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from upcross.methods.registry import REFERENCES
from upcross.storage.maps import OF_CELL, OF_METHOD, OF_SCORES, validity_dataset
from upcross.study.cell import JudgedCell, judge_cell
from upcross.study.config import Study
from upcross.study.grid import Row, describe, naming
from upcross.study.stages import read_row
from upcross.validity.agreement import allowed_error_bars
from upcross.validity.peaks import exact_peaks, simulated_peaks
from upcross.validity.scores import scores
from upcross.validity.verdict import rate_ratio


def compare(study: Study, results: Path, map_rows: Callable[..., Iterable[Any]] = map) -> xarray.Dataset:
    """The contents of validity.nc. Prints each cell's warnings.

    The study names its files, so rows of an earlier grid in the same folders are never opened.
    """
    rows, grid = study.rows(), tuple(len(axis.values) for axis in study.axes)
    values = {name: np.empty((len(study.methods), *grid)) for name in OF_METHOD}
    values |= {name: np.empty(grid) for name in OF_CELL}
    compared = (cell for row in map_rows(partial(_compare_row, study, results), rows) for cell in row)
    for place, (variables, warnings) in zip(np.ndindex(grid), compared, strict=True):
        for name, value in variables.items():
            values[name][..., *place] = value
        print(*warnings, sep="", end="")

    discrepancy = values["simulation_discrepancy"]
    discrepancy /= allowed_error_bars(int(np.sum(~np.isnan(discrepancy))))
    for cell, ratio in zip((cell for row in rows for cell in row.cells), discrepancy.flat, strict=True):
        if ratio > 1:
            print(f"{describe(cell)}: the references differ by {ratio:.2f} times what their errors allow")
    by_method = [
        scores(verdict, estimate, values["tau_rel"], values["log10_T_R"], study.validity.tolerance)
        for verdict, estimate in zip(values["verdict"], values["estimated_error"], strict=True)
    ]
    values |= {name: np.array([getattr(one, name) for one in by_method]) for name in OF_SCORES}
    attributes = study.validity.model_dump() | study.model.model_dump()
    return validity_dataset(values, study.methods, study.axes).assign_attrs(attributes)


def _compare_row(study: Study, results: Path, row: Row) -> list[tuple[dict[str, Any], list[str]]]:
    """Each cell's variables, and its lines of the log."""
    compared = []
    for cell, laws in zip(row.cells, read_row(study, row, results), strict=True):
        judged = judge_cell(study, cell, laws)
        with naming(cell):
            compared.append(
                (_variables(study, judged), [f"{describe(cell)}: {text}\n" for text in judged.warnings])
            )
    return compared


def _variables(study: Study, cell: JudgedCell) -> dict[str, Any]:
    """The variables of validity.nc in one cell: a number each, or a list with one for each method."""
    process, reference, method = cell.process, cell.laws[cell.reference], REFERENCES[cell.reference]
    if method.is_sampled:
        peaks = simulated_peaks(reference, study.arguments(method)["paths"], process.damped_period)
    else:
        peaks = exact_peaks(reference)
    by_method = [
        asdict(judgement)
        | peaks.error_of(cell.laws[name])._asdict()
        | {"estimated_error": cell.laws[name].diagnostics.get("estimated_error", math.nan)}
        for name, judgement in cell.judgements.items()
    ]
    second_order = cell.diagnostic("second_order_kappa_over_n0")
    n0_over_kappa = rate_ratio(process.log_n0, reference)
    return {
        **{name: [one[name] for one in by_method] for name in OF_METHOD},
        **cell.scales,
        "largest_A": cell.diagnostic("largest_A"),
        "reference": list(REFERENCES).index(cell.reference),
        "kappa_over_n0": 1 / n0_over_kappa if n0_over_kappa else math.inf,
        "log_kappa_error": reference.log_kappa_error,
        "kappa_second_order": second_order * math.exp(process.log_n0),
        "kappa_second_order_ratio": second_order * n0_over_kappa,
        "simulation_ks": cell.agreement.ks,
        # In 95% error bars, until the number of cells to allow for is known.
        "simulation_discrepancy": cell.agreement.in_error_bars,
        "shape": peaks.shape,
        "peaks": peaks.count,
        "peak_spacing": peaks.spacing,
        "damped_period": process.damped_period,
    }
