"""Run methods so that a refusal or a numerical failure concerns one method in one cell."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from upcross.gaussian.process import Process
from upcross.methods.record import Method, NotOffered
from upcross.numerics.threads import parallel_map
from upcross.passage.law import Passage

NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""These leave a law missing. Any other error is a fault in the code, and is raised."""


def attempt(method: Method, process: Process, solve: Callable[[], Passage]) -> Passage:
    """The law, or a missing one with the reason."""
    try:
        return Passage.missing(reason) if (reason := method.refusal(process)) else solve()
    except NotOffered as refusal:
        return Passage.missing(str(refusal).removeprefix("method: "))
    except NUMERICAL_FAILURES as failure:
        return Passage.missing(f"the numerics failed: {failure}")


def solve_reference(method: Method, row: Sequence[Process], **arguments: Any) -> list[Passage]:
    """A reference's law for each of some processes that differ in noise amplitude alone."""
    solve = partial(method.load(), **arguments)
    if method.by_row and not any(map(method.refusal, row)):
        return solve(row)
    solve_one = (lambda process: solve([process])[0]) if method.by_row else solve
    return parallel_map(lambda process: attempt(method, process, partial(solve_one, process)), row)
