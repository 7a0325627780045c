"""The simulated first-passage law of each cell of a row, with its errors."""

import math
from collections.abc import Sequence

import numpy as np

from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.numerics.threads import parallel_map
from upcross.passage.law import Passage
from upcross.simulation import horizon
from upcross.simulation.ensemble import Ensemble, from_start, from_threshold
from upcross.simulation.hazard import smooth_log_hazard
from upcross.simulation.ladder import ladder_of
from upcross.simulation.tail import UNKNOWN, Rate, disagreement, from_returns, from_survivors, pooled
from upcross.simulation.tally import Tally, tally

_Z95 = 1.96
# The survivors are followed for this share of the time that they took to settle, to measure their rate.
_OVERTIME = 0.35


def simulate(row: Sequence[Process], paths: int, seed: int) -> list[Passage]:
    """Simulate processes that differ in `sigma` alone. A cell's result does not depend on the others."""
    order = sorted(range(len(row)), key=lambda index: -row[index].sigma)
    cells = [row[index] for index in order]
    starts = from_start(cells[0], ladder_of(cells[0], paths), paths, seed)
    length = starts.ladder.step
    window = horizon.window(cells[0], length, paths)
    settled = [max(steps, window) for steps in horizon.settling(cells, length, paths)]
    ends = [min(steps + math.ceil(_OVERTIME * window), horizon.STEP_LIMIT) for steps in settled]
    tallies = tally(starts, [cell.sigma for cell in cells], ends)
    survivors = [
        from_survivors(each, length * min(steps, horizon.STEP_LIMIT / (1 + _OVERTIME)))
        for each, steps in zip(tallies, settled, strict=True)
    ]
    wanting = [index for index, each in enumerate(tallies) if _needs_returns(each, survivors[index])]
    rates = _rates_of_return([cells[index] for index in wanting], starts, window, seed)
    returns = dict(zip(wanting, rates, strict=True))

    def finish(index: int) -> Passage:
        estimates = survivors[index], returns.get(index, UNKNOWN)
        cut_short = settled[index] * (1 + _OVERTIME) > horizon.STEP_LIMIT
        return _passage(cells[index], tallies[index], estimates, starts.ordered, cut_short)

    return parallel_map(finish, np.argsort(order).tolist())


def _needs_returns(counts: Tally, survivors: Rate) -> bool:
    """Kac's formula cancels once κ·horizon is well above 1, but then the survivors give κ themselves."""
    return survivors.spread == math.inf or survivors.log + math.log(counts.t[-1]) < math.log(1.25)


def _rates_of_return(cells: Sequence[Process], starts: Ensemble, window: int, seed: int) -> list[Rate]:
    if not cells:
        return []
    ensemble = from_threshold(starts.process, starts.ladder, starts.paths, seed)
    tallies = tally(ensemble, [cell.sigma for cell in cells], [min(window, horizon.STEP_LIMIT)] * len(cells))
    # The two come from the same paths, so they cannot be pooled.
    return [
        min(from_survivors(each, each.t[-1]), from_returns(cell, each), key=lambda rate: rate.spread)
        for cell, each in zip(cells, tallies, strict=True)
    ]


def _passage(
    cell: Process, counts: Tally, estimates: tuple[Rate, Rate], ordered: bool, cut_short: bool
) -> Passage:
    kappa = pooled(estimates)
    if math.isnan(kappa.log):
        kappa = Rate(max(cell.log_n0, -math.log(cell.tau_slow)) if cell.level < 0 else cell.log_n0, math.inf)
    edges = min(int(np.count_nonzero(counts.alive)) + 1, len(counts.t))
    t, survival = counts.t[:edges], counts.alive[:edges] / counts.paths
    with np.errstate(divide="ignore"):
        S = 0.0 - np.log(survival)
    if not survival[-1]:
        # S must stay finite, and a tail that no path reached must add nothing to the mean, however slow.
        S[-1] = math.log(2 * counts.paths) - min(kappa.log + math.log(t[-1]), 0)
    return Passage(
        t=t,
        log_hazard=smooth_log_hazard(cell, counts, edges, kappa, ordered),
        S=S,
        log_kappa=kappa.log,
        cdf_error=_band(survival, counts.paths),
        log_kappa_error=_Z95 * kappa.spread,
        doubt=_doubt(counts, estimates, kappa, cut_short),
    )


def _band(survival: Floats, paths: int) -> Floats:
    """A 95% band for all times at once: Kolmogorov's, a little widened to pay for narrowing at both ends."""
    pointwise = np.sqrt(survival * (1 - survival) / paths)
    return np.minimum(np.minimum(4 * pointwise + 10 / paths, 1.43 / math.sqrt(paths)), 1.0)


def _doubt(counts: Tally, estimates: tuple[Rate, Rate], kappa: Rate, cut_short: bool) -> str:
    """What is wrong with the tail, if it holds more of the mass than the sampling error does."""
    if counts.alive[-1] < math.sqrt(counts.paths) and counts.paths >= 100:
        return ""
    if cut_short:
        return f"the process has not settled after the limit of {horizon.STEP_LIMIT:,} steps; it is too stiff"
    if kappa.spread > 0.2:
        return "too few paths to measure the tail rate"
    if disagreement(*estimates) > 5:
        return "the two estimates of the tail rate disagree, so the hazard has not settled by the horizon"
    return ""
