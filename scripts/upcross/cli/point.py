"""One cell of a study, computed on the spot."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from upcross.methods.exact.solver import NotOffered, exact
from upcross.methods.tables import approximate, tabulate
from upcross.models.oscillator import Oscillator
from upcross.models.system import process_of
from upcross.passage.distance import gap
from upcross.passage.law import Passage
from upcross.simulation.estimate import simulate
from upcross.study.compare_cell import Cell
from upcross.study.config import Study
from upcross.validity.agreement import agreement, allowed_error_bars
from upcross.validity.criterion import estimated_error
from upcross.validity.verdict import judge


@dataclass(frozen=True)
class Point:
    parameters: dict[str, Any]
    """The oscillator's, and the paths, seed and tolerance."""
    scales: dict[str, float]
    passages: dict[str, Passage]
    reference: str
    methods: dict[str, dict[str, Any]]
    """The numbers of each passage; an approximation's include its judgement."""
    warnings: list[str]


def solve(study: Study, announce: Callable[[str], None]) -> Point:
    """Treat the only cell of `study` as the workflow would."""
    (row,) = study.rows()
    model = Oscillator(gamma=row.gamma, D=row.D[0], tau=row.tau, **study.model.model_dump())
    process = process_of(model)

    announce("Tabulating the upcrossing densities")
    table = tabulate(process, study.methods)
    approximations = {name: approximate(table, name) for name in study.methods}
    errors = {name: {"estimated_error": estimated_error(table, one)} for name, one in approximations.items()}

    announce(f"Simulating {study.simulation.paths:,} paths")
    (simulation,) = simulate([process], study.simulation.paths, study.simulation.seed)
    passages, warnings = approximations | {"simulation": simulation}, []
    if study.solves_exactly(row):
        announce("Solving the renewal equation")
        try:
            passages["exact"] = exact(process)
        except NotOffered as reason:
            warnings.append(str(reason).removeprefix("method: "))

    cell = Cell(model, approximations, errors, simulation, passages.get("exact"))
    return Point(
        parameters=asdict(model) | study.simulation.model_dump() | study.validity.model_dump(),
        scales={
            "tau_rel": model.tau_rel,
            "tau_slow": model.tau_slow,
            "T_R": model.rice_time,
            "log10_T_R": -model.log_rice_rate / math.log(10),
            "n0_tau_cor": table.n0_tau_cor,
        },
        passages=passages,
        reference="simulation" if cell.reference is simulation else "exact",
        methods={name: _numbers(cell, name, one, study.validity.tolerance) for name, one in passages.items()},
        warnings=warnings + _warnings(cell),
    )


def _numbers(cell: Cell, name: str, passage: Passage, tolerance: float) -> dict[str, Any]:
    numbers = {
        "mean": passage.mean,
        "kappa": math.exp(passage.log_kappa),
        "log_kappa": passage.log_kappa,
        "log_kappa_error": passage.log_kappa_error,
        "breakdown_time": passage.breakdown_time,
        "converged": passage.converged,
    }
    if name in cell.approximations:
        judgement = judge(passage, cell.reference, tolerance)
        return (
            numbers
            | asdict(judgement)
            | {"verdict": judgement.verdict.name.lower(), **cell.diagnostics[name]}
        )
    if passage is not cell.reference:
        difference = gap(passage, cell.reference)
        numbers |= {"ks": difference.ks, "ks_error": difference.ks_error}
    return numbers | {"estimated_error": passage.largest_cdf_error}


def _warnings(cell: Cell) -> list[str]:
    if cell.doubts:
        return [f"{name} did not converge: {doubt}" for name, doubt in cell.doubts.items()]
    # Allow for a user who tries many points, as a study allows for its cells.
    if cell.exact and agreement(cell.exact, cell.simulation).in_error_bars > allowed_error_bars(100):
        return ["the exact solution and the simulation differ beyond their errors"]
    return []
