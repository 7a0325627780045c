"""A job's share of the bar, from the prediction behind its rule's resources."""

from typing import Any

from upcross.jobs.costs import Resources
from upcross.jobs.row_steps import RowStep

_START_SECONDS = 0.5
_UNPREDICTED_SECONDS = 5


def weight(job: Any) -> float:
    """Predicted seconds on one core. A rule has a prediction if a `Resources` gives its memory or time."""
    if job.rule.norun:
        return 0
    # The value of `runtime` would not do: it is in whole minutes, and mostly an allowance for compiling.
    for resource in job.rule.resources.values():
        source = getattr(getattr(resource, "_evaluator", None), "__self__", None)
        if isinstance(source, RowStep):
            source = source.resources(job.wildcards)
        if isinstance(source, Resources):
            return _START_SECONDS + source.cost.seconds
    return _UNPREDICTED_SECONDS
