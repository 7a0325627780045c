"""Gather a study's rows into its maps, holding one row at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray

from upcross.models.oscillator import Oscillator
from upcross.study.compare_cell import Cell, compare_cell
from upcross.study.compare_format import OF_CELL, OF_METHOD, OF_SCORES, validity_dataset
from upcross.study.config import Study
from upcross.study.grid import Row
from upcross.study.job import in_cell
from upcross.study.rows import read_diagnostics, read_passages, read_refusals
from upcross.validity.agreement import allowed_error_bars
from upcross.validity.scores import scores


def compare(study: Study, results: Path) -> xarray.Dataset:
    """The contents of validity.nc. Prints what is amiss with any cell.

    The study names its files, so rows of an earlier grid in the same folders are never opened.
    """
    grid = (len(study.grid.tau), len(study.grid.gamma), len(study.grid.D))
    values = {name: np.empty((len(study.methods), *grid)) for name in OF_METHOD}
    values |= {name: np.empty(grid) for name in OF_CELL}
    cells = (cell for row in study.rows() for cell in _read(study, row, results))
    for place, cell in zip(np.ndindex(grid), cells, strict=True):
        model = cell.model
        with in_cell(model.gamma, model.tau, model.D):
            for name, value in compare_cell(cell, study.simulation.paths, study.validity.tolerance).items():
                values[name][..., *place] = value
        for name, doubt in cell.doubts.items():
            _note(model.tau, model.gamma, model.D, f"{name} did not converge: {doubt}")

    discrepancy = values["simulation_discrepancy"]
    discrepancy /= allowed_error_bars(int(np.sum(~np.isnan(discrepancy))))
    for tau, gamma, D in np.argwhere(discrepancy > 1):
        times = f"{discrepancy[tau, gamma, D]:.2f} times what their errors allow"
        where = study.grid.tau[tau], study.grid.gamma[gamma], study.grid.D[D]
        _note(*where, f"the exact solution and the simulation differ by {times}")
    return validity_dataset(values | _scores(values, study.validity.tolerance), study)


def _read(study: Study, row: Row, results: Path) -> Iterator[Cell]:
    path = row.path("approximations", results)
    approximations = {name: read_passages(path, name) for name in study.methods}
    diagnostics = {name: read_diagnostics(path, name) for name in study.methods}
    simulation = read_passages(row.path("simulation", results))
    exact = {}
    if study.solves_exactly(row):
        exact = read_passages(row.path("exact", results))
        for D, reason in read_refusals(row.path("exact", results)).items():
            _note(row.tau, row.gamma, D, f"no exact solution: {reason}")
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
