"""The steps that have one job for each row, in the shapes that a Snakemake rule takes."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from upcross.jobs import costs, stale_results
from upcross.jobs.sources import code_digest
from upcross.methods.costs import Cost, RowSize, of_tables
from upcross.methods.registry import REFERENCES
from upcross.study import stages
from upcross.study.grid import RESULTS, Row
from upcross.study.settings import Study


class RowStep:
    """The jobs that fill one folder of results."""

    def __init__(
        self, workflow: Any, stage: stages.Stage, script: str, rows: list[Row], cost: Callable[[str], Cost]
    ) -> None:
        self._workflow, self._rows, self._cost = workflow, {row.name: row for row in rows}, cost
        self.output, self.options = f"{RESULTS}/{stage.folder}/{{row}}.nc", stage.options
        self.files = [self.output.format(row=name) for name in self._rows]
        self.code = code_digest(script, methods=stage.methods)

    def row(self, wildcards: Any) -> list[Any]:
        return self._row(wildcards).params()

    def rerun_if_outdated(self, wildcards: Any) -> list[str]:
        path, settings = self.output.format(row=wildcards.row), self._row(wildcards).settings() | self.options
        return stale_results.rerun_if_outdated(self._workflow, path, settings, self.code)

    def threads(self, wildcards: Any) -> int:
        return self.resources(wildcards).threads_in(self._workflow)(wildcards)

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.resources(wildcards).mem_mb(wildcards, threads, attempt)

    def runtime(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self.resources(wildcards).runtime(wildcards, threads, attempt)

    def resources(self, wildcards: Any) -> costs.Resources:
        return costs.Resources(self._cost(self._row(wildcards).name))

    def _row(self, wildcards: Any) -> Row:
        if wildcards.row not in self._rows:
            raise ValueError(f"{self.output.format(row=wildcards.row)} is not one of this study's rows")
        return self._rows[wildcards.row]


def row_steps(workflow: Any, study: Study) -> dict[str, RowStep]:
    """By the name of their rule."""
    rows = {row.name: row for row in study.rows()}
    size = cache(lambda name: costs.size_of(study, rows[name]))
    references = {name: study.references_near(row.cells[0]) for name, row in rows.items()}

    def step(stage: stages.Stage, script: str, cost: Callable[[stages.Stage, RowSize], Cost]) -> RowStep:
        method = stage.methods[0]
        own = [row for name, row in rows.items() if not method.is_reference or method in references[name]]
        return RowStep(workflow, stage, script, own, lambda name: cost(stage, size(name)))

    solving = partial(step, script="solve_row.py", cost=_cost_of_methods)
    return {
        "tabulate": step(stages.table_stage(study), "tabulate_row.py", _cost_of_tables),
        "approximate": step(stages.approximation_stage(study), "approximate_row.py", _cost_of_methods),
        **{method.step: solving(stages.reference_stage(study, method)) for method in REFERENCES.values()},
    }


def _cost_of_tables(stage: stages.Stage, size: RowSize) -> Cost:
    cost = of_tables(size)
    return cost._replace(seconds=cost.seconds + sum(method.table_seconds(size) for method in stage.methods))


def _cost_of_methods(stage: stages.Stage, size: RowSize) -> Cost:
    seconds, mb, mb_per_thread, most_threads = zip(
        *(method.cost(size) for method in stage.methods), strict=True
    )
    return Cost(sum(seconds), sum(mb), max(mb_per_thread), max(most_threads))
