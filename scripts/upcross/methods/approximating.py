"""Tabulate what the chosen approximations need and no more, and compute them from the table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from upcross.crossings.lengthening import with_n2
from upcross.crossings.rate import tabulate_rate
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.methods.record import Needs
from upcross.methods.registry import APPROXIMATIONS
from upcross.methods.sampling_error import with_sampling_error
from upcross.methods.solving import NUMERICAL_FAILURES, attempt, or_reason
from upcross.models.nonlinear import AnyProcess
from upcross.passage.law import Passage


def tabulate(
    process: AnyProcess, names: Sequence[str], **sampling: int
) -> tuple[CrossingTable, dict[str, Passage]]:
    """The table for these approximations, and the laws that were computed to find its length.

    A nonlinear process needs `paths` and `seed`, and raises `NotOffered` if its free paths give no table.
    """
    if not isinstance(process, Process):
        from upcross.simulation.nonlinear.free_paths import count_crossings

        return CrossingTable.of_counts(count_crossings(process, sampling["paths"], sampling["seed"])), {}
    needs = {name: APPROXIMATIONS[name].needs for name in names if not APPROXIMATIONS[name].refusal(process)}
    table = CrossingTable(tabulate_rate(process, for_n2=True))
    laws: dict[str, Passage] = {}
    if users := [name for name in needs if Needs.N2 in needs[name]]:
        # A method's own table is made once, from the finished table of n2.
        solvers = {
            name: partial(approximate, process, name) for name in users if Needs.OWN_TABLE not in needs[name]
        }
        try:
            table, laws = with_n2(process, table, solvers)
        except NUMERICAL_FAILURES as failure:
            table = replace(table, failures={"n2": str(failure)})
    for name in (name for name in needs if Needs.OWN_TABLE in needs[name]):
        try:
            table = replace(table, own={**table.own, **APPROXIMATIONS[name].load("tabulate")(process, table)})
        except NUMERICAL_FAILURES as failure:
            table = replace(table, failures={**table.failures, name: str(failure)})
    return table, laws


def approximate(process: AnyProcess, name: str, table: CrossingTable) -> Passage:
    """One approximation's law, from the table alone."""
    if name in table.failures:
        return Passage.missing(f"the numerics failed: {table.failures[name]}")
    solve = partial(_with_sides, name)
    if table.counted:
        solve = partial(with_sampling_error, solve)
    return attempt(APPROXIMATIONS[name], process, partial(solve, table))


def _with_sides(name: str, table: CrossingTable) -> Passage:
    """No approximation tells the thresholds apart, so passages are shared between them as crossings are."""
    law, rate = APPROXIMATIONS[name].load()(table), table.rate
    if len(rate.log_n1.terms) == 1:
        return law
    return (law if rate.has_tail else law.until(rate.t_max)).split(rate.lower_share, rate.start_outside[1])


def table_or_reason(process: AnyProcess, names: Sequence[str], **sampling: int) -> CrossingTable | str:
    """For a study, in which a cell without a table is marked and the rest goes on."""
    return or_reason(lambda: tabulate(process, names, **sampling)[0])


def approximations(
    process: AnyProcess, names: Sequence[str], **sampling: int
) -> tuple[CrossingTable, dict[str, Passage]]:
    """The table, and every approximation's law."""
    table, laws = tabulate(process, names, **sampling)
    return table, {name: laws.get(name) or approximate(process, name, table) for name in names}
