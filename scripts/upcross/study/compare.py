"""Gather a study's rows into its maps, holding one row at a time in each process."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray

from upcross.gaussian.process import Process
from upcross.methods.registry import REFERENCES
from upcross.models.checks import OutOfRange
from upcross.storage.maps import validity_dataset
from upcross.storage.rows import Laws
from upcross.storage.variables import NO_REFERENCE, OF_CELL, OF_METHOD, OF_SCORES, OF_WINDOW
from upcross.study.cell import JudgedCell, judge_cell, looked_again
from upcross.study.grid import Cell, Row, describe, naming
from upcross.study.settings import Study
from upcross.study.stages import read_row
from upcross.validity.agreement import allowed_error_bars
from upcross.validity.peaks import exact_peaks, simulated_peaks
from upcross.validity.scores import scores
from upcross.validity.verdict import Verdict, rate_ratio

_Place = tuple[Row, int]


class _Compared(NamedTuple):
    variables: dict[str, Any]
    warnings: list[str]
    hangs_on_sampling: bool
    reason: str = ""
    """Why the cell is out of range."""


_OUT_OF_RANGE = (
    dict.fromkeys(OF_METHOD | OF_CELL | OF_WINDOW, math.nan)
    | dict.fromkeys(("converged", "shape", "peaks", "looks"), 0)
    | {"verdict": Verdict.OUT_OF_RANGE, "reference": NO_REFERENCE}
)


def compare(study: Study, results: Path, map_: Callable[..., Iterable[Any]] = map) -> xarray.Dataset:
    """The contents of validity.nc. Prints each cell's warnings.

    The study names its files, so rows of an earlier grid in the same folders are never opened.
    """
    rows, grid = study.rows(), tuple(len(axis.values) for axis in study.axes)
    values = {name: np.empty((len(study.methods), *grid)) for name in OF_METHOD}
    values |= {name: np.empty(grid) for name in OF_CELL | (OF_WINDOW if study.has_window else {})}
    places = {number: (row, index) for row in rows for index, number in enumerate(study.indices(row))}
    warnings, in_doubt, reasons = {}, [], np.empty(grid, object)

    def cell_at(number: int) -> Cell:
        row, index = places[number]
        return row.cells[index]

    def record(number: int, cell: _Compared) -> None:
        for name, array in values.items():
            array.reshape(-1, len(places))[:, number] = cell.variables[name]
        warnings[number], reasons.flat[number] = cell.warnings, cell.reason

    compared = chain.from_iterable(map_(partial(_compare_row, study, results), rows))
    for number, cell in zip(places, compared, strict=True):
        record(number, cell)
        if cell.hangs_on_sampling:
            in_doubt.append((Verdict.UNDECIDED not in cell.variables["verdict"], number))
    # The budget goes first to undecided cells, and then to those that are decided only narrowly.
    chosen = [number for _, number in sorted(in_doubt)[: study.refinement.cells]]
    groups = _second_looks(study, {number: places[number] for number in sorted(chosen)})
    again = map_(partial(_look_again, study, results), [[places[number] for number in one] for one in groups])
    for number, cell in zip(chain(*groups), chain.from_iterable(again), strict=True):
        record(number, cell)
    for line in chain.from_iterable(warnings.values()):
        print(line)

    discrepancy = values["simulation_discrepancy"]
    discrepancy /= allowed_error_bars(int(np.sum(~np.isnan(discrepancy))))
    for number, ratio in enumerate(discrepancy.flat):
        if ratio > 1:
            cause = f"the references differ by {ratio:.2f} times what their errors allow"
            print(f"{describe(cell_at(number))}: {cause}")
    by_method = [
        scores(
            verdict,
            estimate,
            values["tau_rel"],
            values["log10_T_R"],
            study.validity.tolerance,
            study.has_window,
        )
        for verdict, estimate in zip(values["verdict"], values["estimated_error"], strict=True)
    ]
    values |= {name: np.array([getattr(one, name) for one in by_method]) for name in OF_SCORES}
    without_budget = {"cells_without_second_look": np.int32(len(in_doubt) - len(chosen))}
    maps = validity_dataset(values, study.methods, study.axes, reasons if study.has_equations else None)
    return maps.assign_attrs(study.attributes() | without_budget)


def _compare_row(study: Study, results: Path, row: Row) -> list[_Compared]:
    return [_compared(study, *each) for each in zip(row.cells, read_row(study, row, results), strict=True)]


def _second_looks(study: Study, places: Mapping[int, _Place]) -> list[list[int]]:
    """The cells' numbers, in groups that can share their further paths."""
    groups, radians = defaultdict(list), {}
    for number, (row, index) in places.items():
        process = study.process_at(row.cells[index])
        can_share = (
            isinstance(process, Process) and process.is_plain and not study.further_references(process)
        )
        groups[row.name if can_share else number].append(number)
        radians[number] = process.radians
    # The workers finish together if the slowest cells start first.
    return sorted(groups.values(), key=lambda group: -radians[group[0]])


def _look_again(study: Study, results: Path, places: Sequence[_Place]) -> list[_Compared]:
    """At some cells of one row."""
    stored, cells = read_row(study, places[0][0], results), [row.cells[index] for row, index in places]
    first = [judge_cell(study, row.cells[index], stored[index]) for row, index in places]
    with naming(*cells):
        second = looked_again(study, first)
    return [_summed_up(study, *each) for each in zip(cells, second, strict=True)]


def _compared(study: Study, cell: Cell, laws: Laws) -> _Compared:
    try:
        return _summed_up(study, cell, judge_cell(study, cell, laws))
    except OutOfRange as reason:
        return _Compared(_OUT_OF_RANGE, [f"{describe(cell)}: out of range: {reason}"], False, str(reason))


def _summed_up(study: Study, cell: Cell, judged: JudgedCell) -> _Compared:
    with naming(cell):
        warnings = [f"{describe(cell)}: {text}" for text in judged.warnings]
        return _Compared(_variables(study, judged), warnings, judged.hangs_on_sampling)


def _variables(study: Study, cell: JudgedCell) -> dict[str, Any]:
    """The variables of validity.nc in one cell: a number each, or a list with one for each method."""
    process, reference, method = cell.process, cell.laws[cell.reference], REFERENCES[cell.reference]
    if method.is_sampled:
        paths = float(reference.diagnostics.get("paths", study.arguments(method)["paths"]))
        if reference.is_on_window:
            # As many plain paths would give the same precision as importance sampling did.
            paths = max(paths, min(paths, 4 / reference.largest_cdf_error**2) / reference.probability)
        peaks = simulated_peaks(reference, paths, process.damped_period)
    else:
        peaks = exact_peaks(reference)
    by_method = [
        asdict(judgement)
        | peaks.error_of(cell.laws[name])._asdict()
        | {"estimated_error": cell.laws[name].diagnostics.get("estimated_error", math.nan)}
        for name, judgement in cell.judgements.items()
    ]
    second_order = cell.diagnostic("second_order_kappa_over_n0")
    n0_over_kappa = rate_ratio(cell.log_n0, reference)
    return {
        **{name: [one[name] for one in by_method] for name in OF_METHOD},
        **cell.scales,
        "largest_A": cell.diagnostic("largest_A"),
        "reference": list(REFERENCES).index(cell.reference),
        "looks": cell.looks,
        "kappa_over_n0": 1 / n0_over_kappa if n0_over_kappa else math.inf,
        "log_kappa_error": reference.log_kappa_error,
        "kappa_second_order": second_order * math.exp(cell.log_n0),
        "kappa_second_order_ratio": second_order * n0_over_kappa,
        "simulation_ks": cell.agreement.ks,
        # In 95% error bars, until the number of cells to allow for is known.
        "simulation_discrepancy": cell.agreement.in_error_bars,
        "shape": peaks.shape,
        "peaks": peaks.count,
        "peak_spacing": peaks.spacing,
        "damped_period": process.damped_period,
        **cell.probability(cell.reference),
    }
