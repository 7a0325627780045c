"""The names of the variables of validity.nc, with their long names. The Snakefile imports this."""

import re
from collections.abc import Collection

from upcross.storage.diagnostics import DIAGNOSTICS

OF_METHOD = {
    "ks": "largest gap between the method's distribution function and the reference's",
    "ks_error": "bound on the error of ks; at 95 percent if simulated",
    "gap_above": "most by which the method's distribution function is above the reference's",
    "gap_below": "most by which the method's distribution function is below the reference's",
    "verdict": "whether ks is within the tolerance",
    "converged": "whether the method and the reference passed their own accuracy checks",
    "kappa_ratio": "tail rate of the method over that of the reference",
    "breakdown_time": "time at which the formula stops being defined",
    "survival_at_breakdown": "survival probability of the reference at the breakdown",
    "peak_error": "relative error of the density at the worst of the first three peaks",
    "peak_error_bound": "sampling error of peak_error, at 95 percent",
    "estimated_error": DIAGNOSTICS["estimated_error"],
}
OF_CELL = {
    "tau_rel": "relaxation time: 2 over the damping",
    "tau_slow": "slowest relaxation time",
    "log10_T_R": "decimal logarithm of the Rice time",
    "n0_tau_cor": DIAGNOSTICS["n0_tau_cor"],
    "largest_A": DIAGNOSTICS["largest_A"],
    "reference": "solution that the methods are compared with",
    "kappa_over_n0": "tail rate of the reference over the Rice rate",
    "log_kappa_error": "bound on the error of the logarithm of the reference's tail rate",
    "kappa_second_order": "second-order tail rate",
    "kappa_second_order_ratio": "second-order tail rate over that of the reference",
    "simulation_ks": "largest gap between the exact and the simulated distribution function",
    "simulation_discrepancy": "difference of the exact solution and the simulation over what errors allow",
    "shape": "shape of the reference's density",
    "peaks": "number of peaks of the reference's density",
    "peak_spacing": "median time between neighbouring peaks",
    "damped_period": "period of the damped oscillation",
    "looks": "2 if the first reference left a verdict in doubt and a better one was computed, else 1",
}
OF_WINDOW = {
    "probability": "the reference's probability of a passage by t_max",
    "probability_error": "bound on the error of probability; at 95 percent if simulated",
}
"""Further variables of a cell, in a study with `t_max`."""
OF_SCORES = {
    "scored_cells": "decided cells; without t_max, those with a Rice time below 1e8",
    "criterion_wrongly_trusted": "scored cells that estimated_error trusts and should not",
    "criterion_wrongly_rejected": "scored cells that estimated_error rejects and should not",
    "paper_rule_wrongly_trusted": "scored cells that the paper's rule trusts and should not",
    "paper_rule_wrongly_rejected": "scored cells that the paper's rule rejects and should not",
    "paper_rule_threshold": "threshold on tau_rel/T_R at which the paper's rule makes the fewest mistakes",
}
NO_REFERENCE = -1
"""The code of `reference` in a cell that is out of range."""
_OTHER_NAMES = (
    "method",
    "approximation",
    "reason",
    "unresolved",
    "fill",
    "point",
    "point_verdict",
    "point_is_cell",
    "is_cell",
)


def is_taken(name: str, axes: Collection[str]) -> bool:
    """Whether an axis of this name would clash with a name in validity.nc or regions.nc."""
    taken = (*OF_METHOD, *OF_CELL, *OF_SCORES, *_OTHER_NAMES, *(f"point_{axis}" for axis in axes))
    return name in taken or bool(re.fullmatch(r"string\d+", name))
