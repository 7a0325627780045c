"""Gather a study's rows into its maps, holding one row at a time in each process."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from upcross.jobs.job import in_cell
from upcross.jobs.workers import process_map
from upcross.models.oscillator import Oscillator
from upcross.storage.maps import OF_CELL, OF_METHOD, OF_SCORES, validity_dataset
from upcross.storage.rows import read_diagnostics, read_passages, read_refusals
from upcross.study.compare_cell import Cell, compare_cell
from upcross.study.config import Study
from upcross.study.grid import Row
from upcross.validity.agreement import allowed_error_bars
from upcross.validity.scores import scores

_Note = tuple[float, float, float, str]
"""A cell's τ, γ and D, and a remark on it."""


def compare(study: Study, results: Path, processes: int = 1) -> xarray.Dataset:
    """The contents of validity.nc. Prints what is amiss with any cell.

    The study names its files, so rows of an earlier grid in the same folders are never opened.
    """
    grid = (len(study.grid.tau), len(study.grid.gamma), len(study.grid.D))
    values = {name: np.empty((len(study.methods), *grid)) for name in OF_METHOD}
    values |= {name: np.empty(grid) for name in OF_CELL}
    for place, cell in zip(np.ndindex(grid), _compare_cells(study, results, processes), strict=True):
        for name, value in cell.items():
            values[name][..., *place] = value

    discrepancy = values["simulation_discrepancy"]
    discrepancy /= allowed_error_bars(int(np.sum(~np.isnan(discrepancy))))
    for tau, gamma, D in np.argwhere(discrepancy > 1):
        times = f"{discrepancy[tau, gamma, D]:.2f} times what their errors allow"
        where = study.grid.tau[tau], study.grid.gamma[gamma], study.grid.D[D]
        _note(*where, f"the exact solution and the simulation differ by {times}")
    return validity_dataset(values | _scores(values, study.validity.tolerance), study)


def _compare_cells(study: Study, results: Path, processes: int) -> Iterator[dict[str, Any]]:
    for cells, notes in process_map(partial(_compare_row, study, results), study.rows(), processes):
        for note in notes:
            _note(*note)
        yield from cells


def _compare_row(study: Study, results: Path, row: Row) -> tuple[list[dict[str, Any]], list[_Note]]:
    """Each cell's numbers, and what is amiss."""
    refusals = read_refusals(row.path("exact", results)) if study.solves_exactly(row) else {}
    notes = [(row.tau, row.gamma, D, f"no exact solution: {reason}") for D, reason in refusals.items()]
    numbers = []
    for D, cell in zip(row.D, _read(study, row, results), strict=True):
        with in_cell(row.gamma, row.tau, D):
            numbers.append(compare_cell(cell, study.simulation.paths, study.validity.tolerance))
        notes += [
            (row.tau, row.gamma, D, f"{name} did not converge: {why}") for name, why in cell.doubts.items()
        ]
    return numbers, notes


def _read(study: Study, row: Row, results: Path) -> Iterator[Cell]:
    path = row.path("approximations", results)
    approximations = {name: read_passages(path, name) for name in study.methods}
    diagnostics = {name: read_diagnostics(path, name) for name in study.methods}
    simulation = read_passages(row.path("simulation", results))
    exact = read_passages(row.path("exact", results)) if study.solves_exactly(row) else {}
    for D in row.D:
        yield Cell(
            Oscillator(gamma=row.gamma, D=D, tau=row.tau, **study.model.model_dump()),
            {name: approximations[name][D] for name in study.methods},
            {name: diagnostics[name][D] for name in study.methods},
            simulation[D],
            exact.get(D),
        )


def _scores(values: dict[str, np.ndarray], tolerance: float) -> dict[str, np.ndarray]:
    by_method = [
        scores(verdict, estimate, values["tau_rel"], values["log10_T_R"], tolerance)
        for verdict, estimate in zip(values["verdict"], values["estimated_error"], strict=True)
    ]
    return {name: np.array([getattr(one, name) for one in by_method]) for name in OF_SCORES}


def _note(tau: float, gamma: float, D: float, text: str) -> None:
    print(f"gamma = {gamma:g}, tau = {tau:g}, D = {D:g}: {text}")
