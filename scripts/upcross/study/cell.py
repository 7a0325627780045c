"""From a study and one cell to judged results. The comparison, the regions and `upcross point` call this."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from upcross.methods.approximating import approximations
from upcross.methods.record import Method
from upcross.methods.registry import METHODS, REFERENCES
from upcross.methods.solving import or_reason, solve_reference
from upcross.models.checks import MAX_PATHS
from upcross.models.nonlinear import AnyProcess
from upcross.passage.law import LEAST_PROBABILITY, Passage
from upcross.study.grid import Cell, naming
from upcross.study.settings import Study
from upcross.validity.agreement import Agreement, agreement
from upcross.validity.criterion import with_estimated_errors
from upcross.validity.verdict import WIDENING, Judgement, Verdict, judge

_Announce = Callable[[str], None]
"""Told of each step as it begins."""


def _quietly(step: str) -> None:
    pass


class JudgedCell(NamedTuple):
    process: AnyProcess
    laws: dict[str, Passage]
    """By method, in the order of the registry."""
    reference: str
    judgements: dict[str, Judgement]
    """Of each approximation."""
    agreement: Agreement
    """Of the two references, where the first look had both."""
    looks: int

    @property
    def hangs_on_sampling(self) -> bool:
        judgements = self.judgements.values()
        if not self.process.is_linear:  # The approximations are sampled too.
            return any(one.converged and one.verdict == Verdict.UNDECIDED for one in judgements)
        return REFERENCES[self.reference].is_sampled and any(one.hangs_on_reference for one in judgements)

    @property
    def log_n0(self) -> float:
        return self.process.log_n0 if self.process.is_linear else self.diagnostic("log_n0")

    @property
    def scales(self) -> dict[str, float]:
        return {
            "tau_rel": self.process.tau_rel,
            "tau_slow": self.process.tau_slow if self.process.is_linear else self.diagnostic("tau_slow"),
            "log10_T_R": -self.log_n0 / math.log(10),
            "n0_tau_cor": self.diagnostic("n0_tau_cor"),
        }

    @property
    def warnings(self) -> list[str]:
        return [
            f"{name} {'has no result' if law.is_missing else 'did not converge'}: {law.doubt}"
            for name, law in self.laws.items()
            if law.doubt
        ]

    def probability(self, method: str) -> dict[str, float]:
        """Of a passage by t_max, with its error; NaN if it is in doubt. Nothing without a window."""
        if (t_max := self.process.t_max) == math.inf:
            return {}
        law = self.laws[method]
        value, error = float(law.cdf_at(t_max)), float(law.cdf_error_at(t_max))
        # Below the range of floats, the error still bounds it.
        is_known = law.converged or value < LEAST_PROBABILITY
        return {
            "probability": value if is_known else math.nan,
            "probability_error": error if is_known else math.nan,
        }

    def diagnostic(self, name: str) -> float:
        """A number that the cell's approximations share."""
        return next(iter(self.laws.values())).diagnostics.get(name, math.nan)


def judge_cell(
    study: Study,
    cell: Cell,
    stored: Mapping[str, Passage] | None = None,
    announce: _Announce = _quietly,
    may_look_again: bool = False,
    verdicts_only: bool = False,
) -> JudgedCell:
    """Compute those of the study's laws that are not `stored`, and judge each approximation.

    `verdicts_only` leaves out the estimated errors, and any reference after the first that has converged,
    and lets that one be rough.
    """
    process, laws = study.process_at(cell), dict(stored or {})

    with naming(cell):
        if names := [name for name in study.methods if name not in laws]:
            announce("Tabulating the upcrossing densities")
            laws |= _approximated(study, process, names, not verdicts_only)
        for method in study.references(process):
            rough = {"rough": True} if verdicts_only and method.can_be_rough else {}
            laws[method.name] = (
                laws.get(method.name) or _solved(study, method, [process], announce, **rough)[0]
            )
            if verdicts_only and laws[method.name].converged:
                break
        references = [laws[name] for name in REFERENCES if name in laws]
        checked = agreement(*references[:2]) if len(references) > 1 else Agreement()
        judged = _judged(study, process, laws, checked, looks=1)
        if may_look_again and judged.hangs_on_sampling:
            return looked_again(study, [judged], announce)[0]
        return judged


def looked_again(
    study: Study, cells: Sequence[JudgedCell], announce: _Announce = _quietly
) -> list[JudgedCell]:
    """Judge against a reference that has not been tried if it converges, or else against more paths.

    Neighbours in a row share those paths where they can, which changes no result.
    """
    better = [_untried_reference(study, cell, announce) for cell in cells]
    if rest := [cell for cell, laws in zip(cells, better, strict=True) if not laws]:
        simulated = iter(_with_more_paths(study, rest, announce))
        better = [laws or next(simulated) for laws in better]
    return [
        _judged(study, cell.process, cell.laws | laws, cell.agreement, looks=2) if laws else cell
        for cell, laws in zip(cells, better, strict=True)
    ]


def _solved(
    study: Study, method: Method, processes: Sequence[AnyProcess], announce: _Announce, **changed: int
) -> list[Passage]:
    announce(f"Computing the reference: {method.name}")
    return solve_reference(method, processes, **study.arguments(method) | changed)


def _approximated(
    study: Study, process: AnyProcess, names: Sequence[str], with_estimates: bool, **changed: int
) -> dict[str, Passage]:
    found = or_reason(partial(approximations, process, names, **study.simulation.model_dump() | changed))
    if isinstance(found, str):
        return dict.fromkeys(names, Passage.missing(found))
    table, laws = found
    return with_estimated_errors(process, table, laws) if with_estimates else laws


def _judged(
    study: Study, process: AnyProcess, laws: dict[str, Passage], checked: Agreement, looks: int
) -> JudgedCell:
    references = [name for name in REFERENCES if name in laws]
    reference = next((name for name in references if laws[name].converged), references[-1])
    judgements = {
        name: judge(laws[name], laws[reference], study.validity.tolerance) for name in study.methods
    }
    ordered = {name: laws[name] for name in METHODS if name in laws}
    return JudgedCell(process, ordered, reference, judgements, checked, looks)


def _untried_reference(study: Study, cell: JudgedCell, announce: _Announce) -> dict[str, Passage]:
    for method in study.further_references(cell.process):
        if (law := _solved(study, method, [cell.process], announce)[0]).converged:
            return {method.name: law}
    return {}


def _with_more_paths(
    study: Study, cells: Sequence[JudgedCell], announce: _Announce
) -> list[dict[str, Passage]]:
    method, found = REFERENCES[cells[0].reference], []
    first = study.arguments(method)["paths"]
    if (paths := min(study.refinement.path_factor * first, MAX_PATHS)) == first:
        return [{} for _ in cells]
    processes = [cell.process for cell in cells]
    for process, law in zip(processes, _solved(study, method, processes, announce, paths=paths), strict=True):
        laws = {method.name: replace(law, diagnostics={"paths": paths})}
        if not process.is_linear:
            laws |= _approximated(study, process, study.methods, True, paths=paths)
        found.append({name: _widened(one) for name, one in laws.items() if not one.is_missing})
    return found


def _widened(law: Passage) -> Passage:
    paired = {name: WIDENING * value for name, value in law.diagnostics.items() if name == "paired_ks_error"}
    cdf_error, log_kappa_error = WIDENING * law.cdf_error_at(law.t), WIDENING * law.log_kappa_error
    return replace(
        law, cdf_error=cdf_error, log_kappa_error=log_kappa_error, diagnostics=law.diagnostics | paired
    )
