"""The threads, memory and time that a job asks for, from its predicted cost."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from upcross.methods.costs import Cost, RowSize, of_simulation, of_tables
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
    return RowSize(cells, math.ceil(rare), max(radians, 1), *shape)


def _of_paths(study: Study) -> float:
    """The seconds that a typical cell of a nonlinear study takes; 0 for a linear study."""
    if study.is_linear:
        return 0.0
    size = size_of(study, (rows := study.rows())[len(rows) // 2])
    return (of_tables(size).seconds + of_simulation(size).seconds) / max(size.cells, 1) + 0.5


def of_comparison(study: Study) -> Resources:
    cells, methods, rows = study.size, len(study.methods), study.rows()
    worker_mb = 100 + min(2 * methods * len(rows[0].axis.values), 500)
    seconds = cells * (0.008 + 0.003 * methods)
    # About one simulated cell in 20 gets a second look at 200,000 paths, and more with fewer.
    simulated = sum(len(row.axis.values) for row in rows if study.references_near(row.cells[0])[0].is_sampled)
    looks = min(study.refinement.cells, math.ceil(simulated * min(25 / math.sqrt(study.simulation.paths), 1)))
    looks = looks if study.is_linear else min(study.refinement.cells, math.ceil(cells / 2))
    seconds += looks * (
        2 + study.refinement.path_factor * max(5e-7 * study.simulation.paths, _of_paths(study))
    )
    cost = Cost(seconds, 4e-4 * cells * methods, worker_mb + 450 * bool(looks), min(len(rows), 4))
    # Every later job waits for this one, so a core is worth asking for sooner.
    return Resources(cost, seconds_per_thread=8)


def of_regions(study: Study) -> Resources:
    lengths = [len(axis.values) for axis in study.axes]
    panels = math.prod(lengths[:-2])
    points = panels * study.refinement.points * (min(lengths[-2:]) >= FEWEST_VALUES)
    seconds = 0.5 * panels * len(study.methods) + points * (
        0.03 + 1e-7 * study.simulation.paths + _of_paths(study)
    )
    return Resources(Cost(seconds, 10 * panels * len(study.methods), 450, 8), seconds_per_thread=8)


def of_paper(study: Study) -> Resources:
    cost = Cost(5 + 5e-6 * study.simulation.paths, 200, 100, MAX_THREADS)
    return Resources(cost, seconds_per_thread=10)


def of_drawing(study: Study) -> Resources:
    return Resources(Cost(25 + 0.003 * study.size))
