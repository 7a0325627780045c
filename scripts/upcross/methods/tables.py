"""Tabulate what the chosen approximations need, and compute them from the table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from upcross.crossings.pairs import covered_edges, tabulate_pairs
from upcross.crossings.rate import tabulate_rate
from upcross.crossings.stationary import correlation_time
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.gaussian.scales import memory
from upcross.methods.registry import module_of
from upcross.methods.stratonovich import solve
from upcross.passage.law import Passage

TOLERANCE = 2e-3
"""On a cautious estimate of each block's error in A; the distribution functions come out far closer."""
_FIRST_PANELS = 22


def approximate(table: CrossingTable, name: str) -> Passage:
    return getattr(module_of(name), name)(table)


def tabulate(process: Process, names: Iterable[str] = (), tolerance: float = TOLERANCE) -> CrossingTable:
    table = _tabulate_crossings(process, tolerance)
    for name in names:
        if extras := getattr(module_of(name), "extras", None):
            table = replace(table, extras={**table.extras, **extras(process, table)})
    return table


def _tabulate_crossings(process: Process, tolerance: float) -> CrossingTable:
    """Lengthen the table of n2 until Stratonovich's formula has broken down or settled.

    The cost goes as the square of the horizon, and where the horizon is longest the formula most often
    breaks down within a few periods, so a long table is tried in stages. At the limit on its size it stays
    short, and the methods flag what that leaves in doubt.
    """
    rate, rate_converged = tabulate_rate(process)
    tau_cor = correlation_time(process)
    n0_tau_cor = tau_cor.times(process.log_n0)
    edges = covered_edges(rate)
    most = len(edges) - 1
    expected = int(np.clip(np.searchsorted(edges, memory(process, 1e-3)), 1, most))
    table, reached = None, 0
    while (panels := min(_next_length(reached, expected), most)) > reached:
        # The estimate is most cautious for the smooth oscillations that make a table long.
        leeway = np.clip(panels / 50, 1, 4) ** 2
        pairs = tabulate_pairs(process, rate, edges[: panels + 1], tolerance * leeway)
        if pairs is None:
            most = int(0.75 * panels)
            continue
        table = CrossingTable(
            pairs, n0_tau_cor, process.tau_slow, process.frequency, rate_converged, tau_cor.converged
        )
        solution = solve(table)
        if solution.passage.breaks_down or (panels >= expected and solution.unsettled < 1e-3):
            break
        reached = panels
    if table is None:
        raise ArithmeticError("n2 cannot be resolved within the limit on the size of its table")
    return table


def _next_length(reached: int, expected: int) -> int:
    if reached >= expected:
        return reached + 1 + reached // 4
    stage = max(_FIRST_PANELS, 4 * reached)
    return stage if 2 * stage < expected else expected
