"""Run methods so that a refusal or a numerical failure concerns one method in one cell."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from upcross.gaussian.process import Process
from upcross.methods.record import Method
from upcross.models.checks import NotOffered
from upcross.models.nonlinear import AnyProcess
from upcross.numerics.threads import parallel_map
from upcross.passage.law import Passage

NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""These leave a law missing. Any other error is a fault in the code, and is raised."""

Result = TypeVar("Result")


def or_reason(compute: Callable[[], Result]) -> Result | str:
    """The result, or why it was refused or failed."""
    try:
        return compute()
    except NotOffered as refusal:
        return str(refusal).removeprefix("method: ")
    except NUMERICAL_FAILURES as failure:
        return f"the numerics failed: {failure}"


def attempt(method: Method, process: AnyProcess, solve: Callable[[], Passage]) -> Passage:
    """The law in the user's terms, or a missing one with the reason."""
    found = or_reason(lambda: method.reason_against(process) or _as_posed(process, solve()))
    return Passage.missing(found) if isinstance(found, str) else found


def _as_posed(process: AnyProcess, law: Passage) -> Passage:
    return (law.mirrored() if process.is_mirrored else law).until(process.t_max)


def solve_reference(method: Method, row: Sequence[AnyProcess], **arguments: Any) -> list[Passage]:
    """A reference's law for each process."""
    solve = partial(method.load(), **arguments)
    plain = [one for one in row if isinstance(one, Process) and one.is_plain and not method.refusal(one)]
    if method.by_row and len(plain) == len(row):
        return [_as_posed(group[0], law) for group in _by_amplitude(plain) for law in solve(group)]
    solve_one = (lambda process: solve([process])[0]) if method.by_row else solve
    return parallel_map(lambda process: attempt(method, process, partial(solve_one, process)), row)


def _by_amplitude(row: Sequence[Process]) -> list[list[Process]]:
    """Runs of neighbours that differ in noise amplitude alone."""
    groups: list[list[Process]] = []
    for process in row:
        if groups and (amplified := groups[-1][0].amplified_to(process)):
            groups[-1].append(amplified)
        else:
            groups.append([process])
    return groups
