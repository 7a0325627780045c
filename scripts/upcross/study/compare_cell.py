"""Everything that the maps say of one cell."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from enum import IntEnum
from typing import NamedTuple

from upcross.models.oscillator import Oscillator
from upcross.passage.law import Passage
from upcross.validity.agreement import agreement
from upcross.validity.peaks import Peaks, exact_peaks, simulated_peaks
from upcross.validity.verdict import judge, rate_ratio


class Reference(IntEnum):
    EXACT = 0
    SIMULATION = 1


class Cell(NamedTuple):
    """What the row files hold of one cell."""

    model: Oscillator
    approximations: Mapping[str, Passage]
    diagnostics: Mapping[str, Mapping[str, float]]
    """By method."""
    simulation: Passage
    exact: Passage | None

    @property
    def reference(self) -> Passage:
        return self.exact if self.exact and self.exact.converged else self.simulation

    @property
    def doubts(self) -> dict[str, str]:
        passages = {**self.approximations, "simulation": self.simulation, "exact": self.exact}
        return {name: passage.doubt for name, passage in passages.items() if passage and passage.doubt}


def compare_cell(cell: Cell, paths: int, tolerance: float) -> dict[str, float | list[float]]:
    """The variables of validity.nc: a number each, or one for each method."""
    period = _damped_period(cell.model)
    is_exact = cell.reference is cell.exact
    peaks = exact_peaks(cell.reference) if is_exact else simulated_peaks(cell.reference, paths, period)
    methods = [_of_method(cell, name, peaks, tolerance) for name in cell.approximations]
    return {
        **{name: [method[name] for method in methods] for name in methods[0]},
        **_scales(cell),
        **_agreement(cell),
        "reference": Reference.EXACT if is_exact else Reference.SIMULATION,
        "shape": peaks.shape,
        "peaks": peaks.count,
        "peak_spacing": peaks.spacing,
        "damped_period": period,
    }


def _of_method(cell: Cell, name: str, peaks: Peaks, tolerance: float) -> dict[str, float]:
    passage = cell.approximations[name]
    peak_error, peak_error_bound = peaks.error_of(passage)
    return asdict(judge(passage, cell.reference, tolerance)) | {
        "peak_error": peak_error,
        "peak_error_bound": peak_error_bound,
        "estimated_error": cell.diagnostics[name]["estimated_error"],
    }


def _scales(cell: Cell) -> dict[str, float]:
    model, stored = cell.model, cell.diagnostics["stratonovich"]
    second_order = stored["second_order_kappa_over_n0"]
    n0_over_kappa = rate_ratio(model.log_rice_rate, cell.reference)
    return {
        "tau_rel": model.tau_rel,
        "tau_slow": model.tau_slow,
        "log10_T_R": -model.log_rice_rate / math.log(10),
        "n0_tau_cor": stored["n0_tau_cor"],
        "largest_A": stored["largest_A"],
        "kappa_over_n0": 1 / n0_over_kappa if n0_over_kappa else math.inf,
        "log_kappa_error": cell.reference.log_kappa_error,
        "kappa_second_order": second_order * model.rice_rate,
        "kappa_second_order_ratio": second_order * n0_over_kappa,
    }


def _agreement(cell: Cell) -> dict[str, float]:
    """The discrepancy is in 95% error bars here: the number of cells to allow for is not known yet."""
    if cell.exact is None:
        return {"simulation_ks": math.nan, "simulation_discrepancy": math.nan}
    ks, in_error_bars = agreement(cell.exact, cell.simulation)
    comparable = cell.exact.converged and cell.simulation.converged
    return {"simulation_ks": ks, "simulation_discrepancy": in_error_bars if comparable else math.nan}


def _damped_period(model: Oscillator) -> float:
    squared = model.omega0**2 - model.gamma**2 / 4
    return 2 * math.pi / math.sqrt(squared) if squared > 0 else math.nan
