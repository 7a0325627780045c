"""The simulated first-passage law of each cell of a row, with its errors."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from upcross.gaussian.process import Process
from upcross.models.nonlinear import AnyProcess
from upcross.numerics.threads import parallel_map
from upcross.passage.law import Passage
from upcross.simulation.law import law_from_tally
from upcross.simulation.linear import horizon
from upcross.simulation.linear.bridges import bridge_table
from upcross.simulation.linear.ensemble import Ensemble, from_start, from_threshold
from upcross.simulation.linear.rates import (
    log_rate_from_below,
    log_share_within,
    stationary_below,
    tail_rate_guess,
)
from upcross.simulation.tail_rate import (
    UNKNOWN,
    TailRate,
    from_survivors,
    from_threshold_paths,
    needs_returns,
)

_TOO_STIFF = f"the process has not settled after the limit of {horizon.STEP_LIMIT:,} steps; it is too stiff"


def simulate(row: Sequence[AnyProcess], paths: int, seed: int) -> list[Passage]:
    """Simulate processes that differ in `sigma` alone. A cell's result does not depend on the others."""
    plain = [process for process in row if isinstance(process, Process) and process.is_plain]
    return _simulate_plain(plain, paths, seed) if plain else [_simulate_one(one, paths, seed) for one in row]


def _simulate_one(process: AnyProcess, paths: int, seed: int) -> Passage:
    """The paper's study need not load these engines."""
    if isinstance(process, Process):
        from upcross.simulation.mesh_estimate import simulate_on_mesh

        return simulate_on_mesh(process, paths, seed)
    from upcross.simulation.nonlinear.estimate import simulate_nonlinear

    return simulate_nonlinear(process, paths, seed)


def _simulate_plain(row: Sequence[Process], paths: int, seed: int) -> list[Passage]:
    order = sorted(range(len(row)), key=lambda index: -row[index].sigma)
    cells = [row[index] for index in order]
    starts = from_start(cells[0], bridge_table(cells[0], paths), paths, seed)
    length = starts.bridges.step
    memory = horizon.memory_steps(cells[0], length, paths)
    settled = [max(steps, memory) for steps in horizon.settling_steps(cells, length, paths)]
    ends = [min(steps + math.ceil(horizon.TAIL_SHARE * memory), horizon.STEP_LIMIT) for steps in settled]
    tallies = starts.tallies(cells, ends)
    survivors = [
        from_survivors(tally, length * min(steps, horizon.STEP_LIMIT / (1 + horizon.TAIL_SHARE)))
        for tally, steps in zip(tallies, settled, strict=True)
    ]
    rare = [index for index, tally in enumerate(tallies) if needs_returns(tally, survivors[index])]
    rates = _rates_from_returns([cells[index] for index in rare], starts, memory, seed)
    returns = dict(zip(rare, rates, strict=True))

    def finish(index: int) -> Passage:
        estimates = survivors[index], returns.get(index, UNKNOWN), tail_rate_guess(cells[index])
        log_rate = partial(log_rate_from_below, cells[index], starts.mean_below)
        cut_short = _TOO_STIFF if settled[index] * (1 + horizon.TAIL_SHARE) > horizon.STEP_LIMIT else ""
        # A survivor has been below the threshold at every time.
        log_most_survival = float(log_share_within(cells[index], tallies[index].t[1:]).min())
        return law_from_tally(tallies[index], estimates, log_rate, log_most_survival, cut_short)

    return parallel_map(finish, np.argsort(order).tolist())


def _rates_from_returns(cells: Sequence[Process], starts: Ensemble, steps: int, seed: int) -> list[TailRate]:
    if not cells:
        return []
    ensemble = from_threshold(starts.process, starts.bridges, starts.paths, seed)
    tallies = ensemble.tallies(cells, [min(steps, horizon.STEP_LIMIT)] * len(cells))
    return [
        from_threshold_paths(tally, cell.log_n0, stationary_below(cell))
        for cell, tally in zip(cells, tallies, strict=True)
    ]
