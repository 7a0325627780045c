"""Add n2 to a table, up to the time that its users need."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from upcross.crossings.pairs import tabulate_pairs, tabulated_edges
from upcross.crossings.rate import SIGNIFICANT_DEPTH
from upcross.crossings.stationary import correlation_time
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.gaussian.scales import decorrelation_time, takes_strides
from upcross.passage.law import Passage

TOLERANCE = 2e-3
"""On a cautious estimate of each block's error in A; the distribution functions come out far closer."""
_SETTLED = 1e-3
_FIRST_PANELS = 22


def with_n2(
    process: Process, table: CrossingTable, solvers: Mapping[str, Callable[[CrossingTable], Passage]]
) -> tuple[CrossingTable, dict[str, Passage]]:
    """Lengthen the table of n2 until every solver's law has ended or settled. Also gives those laws.

    The cost goes as the square of the horizon, and where the transient is longest a law most often ends
    within a few periods, so a long table is tried in stages. At the limit on its size it stays short, and
    each law says what that leaves in doubt.
    """
    edges = tabulated_edges(table.rate)
    most = transient = len(edges) - 1
    if table.rate.has_tail:
        tau_cor = correlation_time(process)
        table = replace(table, n0_tau_cor=tau_cor.times(process.log_n0), tau_cor_converged=tau_cor.converged)
        transient = int(np.clip(np.searchsorted(edges, decorrelation_time(process, _SETTLED)), 1, most))
    # After a start at rest under light damping, n1 can take hundreds of periods to become significant.
    fewest = 1 + int(np.argmax(table.rate.depth((edges[1:] + edges[:-1]) / 2) < SIGNIFICANT_DEPTH))
    laws: dict[str, Passage] = {}
    reached = 0
    while (panels := min(_next_length(reached, transient, fewest), most)) > max(reached, fewest - 1):
        # In strides, a long table costs little more than a short one.
        if reached and panels < transient and takes_strides(process):
            panels = min(int(np.searchsorted(edges, 1.2 * edges[transient])), most)
        # The estimate is most cautious for the smooth oscillations that make a table long.
        tolerance = TOLERANCE * np.clip(panels / 50, 1, 4) ** 2
        pairs = tabulate_pairs(process, table.rate, edges[: panels + 1], tolerance)
        if pairs is None:
            most = int((0.15 if takes_strides(process) else 0.75) * panels)
            continue
        table, reached = replace(table, n2=pairs), panels
        laws = {}
        for name, solve in solvers.items():
            gap = laws.setdefault(name, solve(table)).unsettled
            if gap is not None and not (panels >= transient and gap < _SETTLED):
                break
        else:
            if laws or panels >= transient:
                break
    if not reached:
        raise ArithmeticError("n2 cannot be resolved within the limit on the size of its table")
    return table, laws


def _next_length(reached: int, transient: int, fewest: int) -> int:
    """In panels of time."""
    if not reached and fewest > min(_FIRST_PANELS, transient):
        return fewest + _FIRST_PANELS
    if reached >= transient:
        return reached + 1 + reached // 4
    stage = max(_FIRST_PANELS, 4 * reached)
    return stage if 2 * stage < transient else transient
