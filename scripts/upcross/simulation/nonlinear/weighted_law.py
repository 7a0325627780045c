"""A law and a tail rate, with their errors, from the ensembles of a splitting."""

import math

import numpy as np
from scipy.special import stdtrit

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage
from upcross.simulation.hazard import counted_log_rate
from upcross.simulation.law import Z95
from upcross.simulation.nonlinear.ensemble import Outcome
from upcross.simulation.nonlinear.losses import report
from upcross.simulation.nonlinear.paths import Walk
from upcross.simulation.nonlinear.step_length import check_bias
from upcross.simulation.tail_rate import TailRate

# With a larger relative standard error, the ensembles' results are too skewed for their spread to give a bar.
_LARGEST_SPREAD = 0.15
# Over the bar at the last time, that of an earlier one, so that all hold at once.
_EARLY_WIDENING = 1.7


def check_twins(walk: Walk, ensembles: Outcome, begin: float, limit: int) -> None:
    """Raise `TooCoarse` if the twins' passages from `begin` on differ by more than the paths' error."""
    own, twins = _influences(ensembles, ensembles.t[:-1] >= begin)
    ratio = math.exp(abs(twins[0] - own[0])) - 1
    excess = (
        min(ratio, 1) - 2 * min(_standard_error(twins[1] - own[1]), _LARGEST_SPREAD) - _standard_error(own[1])
    )
    lost, lost_twins = ensembles.lost.mean(axis=0) / ensembles.passed[:, 0].sum(axis=1).mean()
    check_bias(
        max(excess, 1e-9 * (lost > 1e-3 and lost_twins > 2 * lost)), walk.steps_until(ensembles.t[-1]), limit
    )


def rate_within(ensembles: Outcome, begin: float, end: float = math.inf) -> tuple[TailRate, float]:
    """The mean hazard over some time, and a bound on the bias of its logarithm."""
    own, twins = _influences(ensembles, (ensembles.t[:-1] >= begin) & (ensembles.t[:-1] < end))
    sd = _standard_error(own[1]) * _student(len(own[1])) / Z95
    return TailRate(own[0], sd), abs(twins[0] - own[0])


def _influences(ensembles: Outcome, bins: np.ndarray) -> list[tuple[float, Floats]]:
    """For the paths and for the twins, ln of the hazard, and each ensemble's part in its error."""
    passed, exposure = (
        one[:, :2, bins].sum(axis=2).T + 1e-300 for one in (ensembles.passed, ensembles.exposure)
    )
    return [
        (math.log(a.sum() / b.sum()), a / a.mean() - b / b.mean())
        for a, b in zip(passed, exposure, strict=True)
    ]


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _student(ensembles: int) -> float:
    return float(stdtrit(ensembles - 1, 0.975))


def weighted_law(walk: Walk, ensembles: Outcome) -> Passage:
    """Without a tail."""
    t, count = ensembles.t, len(ensembles.passed)
    cdfs = np.pad(np.cumsum(ensembles.passed, axis=2), ((0, 0), (0, 0), (1, 0)))
    cdf, of_twins, lower = cdfs.mean(axis=0)
    scale = max(cdf[-1], 1e-290)
    sd = (cdfs[:, 0] / scale).std(axis=0, ddof=1) / math.sqrt(count)
    # As many plain passages would give the same error. The spread misses what fewer than three of them hold.
    passages = 1 / max(sd[-1], 1e-4) ** 2
    band = _student(count) * np.minimum(_EARLY_WIDENING * sd, sd.max()) + 3 / passages * (t > 0)
    errors = scale * band + np.abs(of_twins - cdf) + ensembles.lost[:, 0].mean()
    exposure = np.maximum(ensembles.exposure[:, 0].mean(axis=0), 1e-300)
    log_rate = counted_log_rate(t, np.diff(cdf) / scale * passages, exposure, math.nan)
    return Passage(
        t,
        log_rate(t) + math.log(scale / passages),
        -np.log1p(-np.minimum(cdf, 1 - 1e-9)),
        math.nan,
        cdf_error=errors,
        cdf_lower=None if walk.process.sides == (1,) else lower,
    )


def splitting_doubt(walk: Walk, ensembles: Outcome, begin: float) -> str:
    """Why the passages from `begin` on cannot be trusted; empty if they can."""
    passed, lost = ensembles.passed[:, 0, ensembles.t[:-1] >= begin].sum(axis=1), ensembles.lost[:, 0].mean()
    if ensembles.first_loss and lost > 1e-3 * passed.mean():
        time, state = ensembles.first_loss
        return report(walk, state, time, f"paths with a probability of {lost:.2g}")
    if not passed.any() or _standard_error(passed / passed.mean()) > _LARGEST_SPREAD:
        return "the ensembles of the splitting differ too much to give an error bar; use more paths"
    return ""
