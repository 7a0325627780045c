"""Make a submission to a cluster book what it uses.

Snakemake books a group's CPUs, memory and time as if its steps ran side by side, but the SLURM plugin runs
them one at a time. No option changes that, so this module replaces two of Snakemake's methods. A local run
has no groups of rows, and is not affected.
"""

import os
from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from snakemake.resources import GroupResources

from upcross.jobs import costs
from upcross.jobs.row_steps import RowStep


def book_what_is_used(workflow: Any, rules: Any, steps: Mapping[str, RowStep]) -> None:
    """`rules` is the Snakefile's namespace of that name, which has the rules of `steps`."""
    by_rule = {getattr(rules, name).rule: step for name, step in steps.items() if rules.has(name)}
    for rule, step in by_rule.items():
        rule.expand_group = partial(_group, rule.expand_group, step)
    GroupResources.basic_layered = partial(_booking, GroupResources.basic_layered, by_rule)
    # A step is started with `--cores all`, which is the whole node where SLURM does not confine its jobs.
    if workflow.remote_exec and "SLURM_CPUS_PER_TASK" in os.environ:
        settings, booked = workflow.resource_settings, int(os.environ["SLURM_CPUS_PER_TASK"])
        settings.max_threads = min(settings.max_threads or booked, booked)


def _group(given: Callable[[Any], str | None], step: RowStep, wildcards: Mapping[str, str]) -> str | None:
    """A step that is worth several threads goes alone, since the others would leave its CPUs idle."""
    group = given(wildcards)
    return group if group and step.threads(SimpleNamespace(**wildcards)) == 1 else None


def _booking(
    side_by_side: Callable[..., dict[str, Any]],
    steps: Mapping[Any, RowStep],
    toposorted_jobs: list[list[Any]],
    **options: Any,
) -> dict[str, Any]:
    """The most CPUs and memory of any step, and the sum of their times with one allowance for compiling."""
    jobs = [job for level in toposorted_jobs for job in level]
    if not any(job.rule in steps for job in jobs):
        return side_by_side(toposorted_jobs=toposorted_jobs, **options)
    booking = side_by_side(toposorted_jobs=[[job] for job in jobs], **options | {"run_local": False})
    # A time that the user has set stays in the sum as it is.
    set_by_user = jobs[0].dag.workflow.resource_settings.overwrite_resources
    predicted = [
        job for job in jobs if job.rule in steps and "runtime" not in set_by_user.get(job.rule.name, {})
    ]
    if predicted:
        seconds = sum(steps[job.rule].resources(job.wildcards).seconds(job.threads) for job in predicted)
        booking["runtime"] -= sum(job.resources.runtime for job in predicted)
        booking["runtime"] += costs.time_limit(seconds, predicted[0].attempt)
    return booking
