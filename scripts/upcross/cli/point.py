"""One cell of a study, computed on the spot."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from upcross.models.model import Model
from upcross.models.oscillator import Oscillator, describe
from upcross.passage.distance import gap
from upcross.study.cell import JudgedCell, judge_cell
from upcross.study.grid import model_at
from upcross.study.settings import Study
from upcross.validity.agreement import allowed_error_bars


class Point(NamedTuple):
    study: Study
    model: Model | Oscillator
    cell: JudgedCell
    methods: dict[str, dict[str, Any]]
    """The numbers of each law; an approximation's include its judgement."""
    warnings: list[str]

    @property
    def description(self) -> str:
        return str(self.model) if isinstance(self.model, Model) else describe(self.model)


def solve(study: Study, announce: Callable[[str], None]) -> Point:
    place = {axis.name: axis.values[0] for axis in study.axes}
    model = model_at(study.model.model_dump(), place)
    cell = judge_cell(study, place, announce=announce, may_look_again=True)
    # Allow for a user who tries many points, as a study allows for its cells.
    disagree = cell.agreement.in_error_bars > allowed_error_bars(100)
    warnings = cell.warnings + ["the exact solution and the simulation differ beyond their errors"] * disagree
    # A reference that has no result is only warned of; an approximation keeps its line, as undecided.
    shown = [name for name, law in cell.laws.items() if name in cell.judgements or not law.is_missing]
    methods = {name: _numbers(cell, name) for name in shown}
    return Point(study, model, cell, methods, warnings)


def _numbers(cell: JudgedCell, name: str) -> dict[str, Any]:
    law = cell.laws[name]
    numbers: dict[str, Any] = {
        "mean": law.mean,
        "mean_error": law.mean_error,
        "kappa": math.exp(law.log_kappa),
        "log_kappa": law.log_kappa,
        "log_kappa_error": law.log_kappa_error,
        "breakdown_time": law.breakdown_time,
        "converged": law.converged,
        **cell.probability(name),
    }
    if judgement := cell.judgements.get(name):
        numbers |= asdict(judgement) | {"verdict": judgement.verdict.name.lower()}
        del numbers["hangs_on_reference"]
        return numbers | {"estimated_error": law.diagnostics.get("estimated_error", math.nan)}
    if name != cell.reference:
        difference = gap(law, cell.laws[cell.reference])
        numbers |= {"ks": difference.ks, "ks_error": difference.ks_error}
    return numbers | {"estimated_error": law.largest_cdf_error}
