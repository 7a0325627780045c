"""The threads, memory and time that a job asks for, from its predicted cost."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from upcross.methods.costs import Cost, RowSize, of_approximation, of_tables
from upcross.methods.registry import METHODS
from upcross.study.grid import FEWEST_VALUES, Cell, Row
from upcross.study.settings import Study

if TYPE_CHECKING:
    from upcross.gaussian.process import Process
    from upcross.models.nonlinear import AnyProcess

MAX_THREADS = 16
# Once in a submission: compiling every kernel on an empty cache, and first imports from a shared disk.
_START_SECONDS = 90
# For each step: srun, a Snakemake that reads the workflow, and the script's imports.
_STEP_SECONDS = 4
# How much slower than the measured machine a node may be.
_SLOWNESS = 3
# A submission holds its CPUs while it starts and compiles, so a thread needs this many times more to do.
_SUBMITTED_WORK = 4
# The interpreter with its libraries and kernels, while it compiles.
_PROCESS_MB = 400
# What a worker process loads for itself.
_WORKER_MB = 150
# The cells from which the cost of a second look or of a point between the cells is estimated.
_SAMPLED_CELLS = 8
# The points that one method's boundaries take in one panel, a little above those of the shipped studies.
_POINTS_IF_EXACT, _POINTS_IF_SIMULATED = 170, 50


class Resources(NamedTuple):
    """`mem_mb` and `runtime` are callables of a rule's `resources`. Each retry doubles them."""

    cost: Cost
    seconds_per_thread: float = 20
    """A thread is asked for when it has this much to do; with less, start-up would leave it idle."""

    @property
    def threads(self) -> int:
        return max(
            1, min(int(self.cost.seconds / self.seconds_per_thread), self.cost.most_threads, MAX_THREADS)
        )

    def threads_in(self, workflow: Any) -> Callable[[object], int]:
        """A callable for a rule's `threads`, which asks for fewer on a cluster."""
        submitted = self._replace(seconds_per_thread=_SUBMITTED_WORK * self.seconds_per_thread)
        return lambda wildcards: (submitted if is_for_cluster(workflow) else self).threads

    def mem_mb(self, wildcards: object, threads: int, attempt: int) -> int:
        return _on_attempt(_PROCESS_MB + self.cost.mb + threads * self.cost.mb_per_thread, attempt)

    def runtime(self, wildcards: object, threads: int, attempt: int) -> int:
        return time_limit(self.seconds(threads), attempt)

    def seconds(self, threads: int) -> float:
        """From the step's start to its end, with its kernels compiled."""
        return _STEP_SECONDS + self.cost.seconds / threads


def is_for_cluster(workflow: Any) -> bool:
    """Known only once the Snakefile has been read. A dry run hides its executor, but not its groups."""
    if workflow.dryrun and workflow.group_settings.overwrite_groups:
        return True
    return workflow.non_local_exec or workflow.remote_exec


def time_limit(seconds: float, attempt: int) -> int:
    """The minutes to book for a submission whose steps are predicted to take `seconds` in all."""
    return _on_attempt(_SLOWNESS * (_START_SECONDS + seconds) / 60, attempt)


def growing(amount: float) -> Callable[[object, int], int]:
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: _on_attempt(amount, attempt)


def _on_attempt(amount: float, attempt: int) -> int:
    return math.ceil(amount) * 2 ** (attempt - 1)


def size_of(study: Study, row: Row) -> RowSize:
    """Estimated from up to eight of the row's cells, if they differ in noise amplitude alone."""

    from upcross.models.nonlinear import shares_paths

    def in_range(cells: list[Cell]) -> list["AnyProcess"]:
        return [one for one in map(study.process_or_reason, cells) if not isinstance(one, str)]

    cells, paths = len(row.cells), study.simulation.paths
    sample = in_range(row.cells[:: math.ceil(cells / 8)])
    if not (is_shared := len(sample) > 1 and shares_paths(sample[0], sample[-1])):
        cells = len(sample := in_range(row.cells))
    if not sample:
        return RowSize(0, 0, 1, 2, paths, 0)
    if not all(process.is_linear for process in sample):
        radians = sum(process.radians for process in sample) / cells
        return RowSize(cells, cells, radians, sample[0].dimension, paths, cells, is_linear=False)
    return _linear_size(cast(list["Process"], sample), cells, paths, is_shared)


def _linear_size(sample: list["Process"], cells: int, paths: int, is_shared: bool) -> RowSize:
    rare = cells * sum(abs(process.level) > 1.5 for process in sample) / len(sample)
    radians = max(process.radians for process in sample)
    ensembles, is_forced = 1 if is_shared else cells, any(process.forcing for process in sample)
    shape = sample[0].dimension, paths, ensembles, len(sample[0].sides), is_forced
    return RowSize(
        cells, math.ceil(rare), max(radians, 1), *shape, has_random_start=sample[0].has_random_start
    )


def _sampled_cells(study: Study) -> list[tuple["AnyProcess", RowSize]]:
    """Some cells in range, spread over the grid, each with the size of a row that holds it alone."""
    rows, found = study.rows(), []
    for step in range(_SAMPLED_CELLS):
        row = rows[(2 * step + 1) * len(rows) // (2 * _SAMPLED_CELLS)]
        value = row.axis.values[5 * step % _SAMPLED_CELLS * len(row.axis.values) // _SAMPLED_CELLS]
        alone = row._replace(axis=row.axis._replace(values=[value]))
        if not isinstance(process := study.process_or_reason(alone.cells[0]), str):
            found.append((process, size_of(study, alone)))
    return found


def _typical(cells: list[list[Cost]]) -> Cost:
    """From the parts of each sampled cell: their mean time, and the most memory that any takes."""
    parts = [part for cell in cells for part in cell]
    mb = max((part.mb + part.mb_per_thread for part in parts), default=0)
    return Cost(sum(part.seconds for part in parts) / max(len(cells), 1), 0, mb)


def _of_second_look(study: Study, process: "AnyProcess", size: RowSize) -> list[Cost]:
    if further := study.further_references(process):
        return [further[0].cost(size)]
    size = size._replace(paths=study.refinement.path_factor * size.paths)
    counted = (
        [] if study.is_linear else [of_tables(size), *(METHODS[name].cost(size) for name in study.methods)]
    )
    return [study.references(process)[-1].cost(size), *counted]


def _of_point(study: Study, process: "AnyProcess", size: RowSize) -> list[Cost]:
    """One method against the best reference."""
    own_table = fmean(METHODS[name].table_seconds(size) for name in study.methods)
    usual = study.references(process)
    reference = next((one for one in usual if not one.reason_against(process)), usual[-1])
    # Tables from formulas come with their laws.
    laws = Cost(own_table) if study.is_linear else of_approximation(size)
    return [of_tables(size), laws, reference.cost(size)]


def _is_simulated(study: Study, row: Row) -> bool:
    return study.references_near(row.cells[0])[0].is_sampled


def of_comparison(study: Study) -> Resources:
    cells, methods, rows = study.size, len(study.methods), study.rows()
    worker_mb = _WORKER_MB + min(2 * methods * len(rows[0].axis.values), 500)
    # About one simulated cell in 10 gets a second look at 200,000 paths, and more with fewer.
    simulated = sum(len(row.axis.values) for row in rows if _is_simulated(study, row))
    share = min(45 / math.sqrt(study.simulation.paths), 1) if study.is_linear else 0.5
    looks = min(study.refinement.cells, math.ceil(share * simulated))
    look = _typical([_of_second_look(study, *one) for one in _sampled_cells(study)] if looks else [])
    seconds = 1 + cells * (0.004 + 0.002 * methods) + looks * look.seconds
    cost = Cost(seconds, 4e-4 * cells * methods, worker_mb + look.mb_per_thread, min(len(rows), 4))
    # Every later job waits for this one, so a core is worth asking for sooner.
    return Resources(cost, seconds_per_thread=8)


def of_regions(study: Study) -> Resources:
    lengths, rows, methods = [len(axis.values) for axis in study.axes], study.rows(), len(study.methods)
    panels = math.prod(lengths[:-2])
    wanted = (_POINTS_IF_SIMULATED if _is_simulated(study, row) else _POINTS_IF_EXACT for row in rows)
    points = panels * fmean(min(methods * count, study.refinement.points) for count in wanted)
    points *= min(lengths[-2:]) >= FEWEST_VALUES
    point = _typical([_of_point(study, *one) for one in _sampled_cells(study)] if points else [])
    seconds = panels * methods + points * point.seconds
    cost = Cost(seconds, 10 * panels * methods, _WORKER_MB + point.mb_per_thread, 8)
    return Resources(cost, seconds_per_thread=8)


def of_paper(study: Study) -> Resources:
    cost = Cost(5 + 5e-6 * study.simulation.paths, 200, 100, MAX_THREADS)
    return Resources(cost, seconds_per_thread=10)


def of_drawing(study: Study) -> Resources:
    return Resources(Cost(5 + 0.003 * study.size))
