"""From a study and one cell to judged results. The comparison and `upcross point` both call this."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from upcross.gaussian.process import Process
from upcross.methods.approximating import approximations
from upcross.methods.registry import METHODS, REFERENCES
from upcross.methods.solving import solve_reference
from upcross.passage.law import Passage
from upcross.study.config import Study
from upcross.study.grid import Cell, naming
from upcross.validity.agreement import Agreement, agreement
from upcross.validity.criterion import with_estimated_errors
from upcross.validity.verdict import Judgement, judge


class JudgedCell(NamedTuple):
    process: Process
    laws: dict[str, Passage]
    """By method, in the order of the registry."""
    reference: str
    judgements: dict[str, Judgement]
    """Of each approximation."""
    agreement: Agreement
    """Of the two references."""

    @property
    def scales(self) -> dict[str, float]:
        return {
            "tau_rel": self.process.tau_rel,
            "tau_slow": self.process.tau_slow,
            "log10_T_R": -self.process.log_n0 / math.log(10),
            "n0_tau_cor": self.diagnostic("n0_tau_cor"),
        }

    @property
    def warnings(self) -> list[str]:
        return [
            f"{name} {'has no result' if law.is_missing else 'did not converge'}: {law.doubt}"
            for name, law in self.laws.items()
            if law.doubt
        ]

    def diagnostic(self, name: str) -> float:
        """A number that the cell's approximations share."""
        return next(iter(self.laws.values())).diagnostics.get(name, math.nan)


def judge_cell(
    study: Study,
    cell: Cell,
    stored: Mapping[str, Passage] | None = None,
    announce: Callable[[str], None] = lambda step: None,
) -> JudgedCell:
    """Compute those of the study's laws that are not `stored`, and judge each approximation."""
    process, laws = study.process_at(cell), dict(stored or {})
    with naming(cell):
        if names := [name for name in study.methods if name not in laws]:
            announce("Tabulating the upcrossing densities")
            laws |= with_estimated_errors(process, *approximations(process, names))
        for method in study.references(process):
            if method.name not in laws:
                announce(f"Computing the reference: {method.name}")
                (laws[method.name],) = solve_reference(method, [process], **study.arguments(method))

        references = [name for name in REFERENCES if name in laws]
        reference = next((name for name in references if laws[name].converged), references[-1])
        return JudgedCell(
            process,
            {name: laws[name] for name in METHODS if name in laws},
            reference,
            {name: judge(laws[name], laws[reference], study.validity.tolerance) for name in study.methods},
            agreement(laws[references[0]], laws[references[1]]) if len(references) > 1 else Agreement(),
        )
