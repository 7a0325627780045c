"""The tail rate κ: from the survivors where it is large, and from Kac's formula where it is small."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.simulation.tally import Tally

# With fewer events than this, a rate's logarithm is too far from normal for an error bar.
_FEWEST = 16


class Rate(NamedTuple):
    """An estimate of ln κ. An infinite spread marks a mere guess."""

    log: float
    spread: float
    """One standard deviation."""


UNKNOWN = Rate(math.nan, math.inf)


def from_survivors(tally: Tally, settled: float) -> Rate:
    """Passages over time at risk, from the time `settled` on.

    Where hardly a path lives that long, the last few per cent must do. Nothing then says that their rate
    has settled, so it is taken from the first third of them on that agrees with the third before.
    """
    last = int(np.searchsorted(tally.t, settled * (1 - 1e-9)))
    enough = min(13 * math.sqrt(tally.paths), tally.paths / 6)
    if tally.alive[last] >= enough / 3:
        return _rate(tally, last)
    survivors = 3 * enough / 3.0 ** np.arange(12)
    starts = np.unique(np.minimum(np.searchsorted(-tally.alive, -survivors), last))
    guess = UNKNOWN
    for before, start in pairwise(starts):
        earlier, later = _rate(tally, before, start), _rate(tally, start)
        if start == last:
            return later
        if later.spread < math.inf and disagreement(earlier, later) < 2.5 and _steady(tally, start, later):
            # A drift too slow to detect may still be as large as the noise.
            return Rate(later.log, 1.5 * later.spread)
        guess = later if math.isfinite(later.log) else guess
    return Rate(guess.log, math.inf)


def from_returns(process: Process, returns: Tally) -> Rate:
    """Kac's formula, κ/n0 = P(L > W) / (Φ − n0·E[min(L, W)]), for return times L followed up to W."""
    paths, outlast, window = returns.paths, int(returns.alive[-1]), returns.t[-1]
    n0 = math.exp(process.log_n0)
    below = math.erfc(-process.level / math.sqrt(2)) / 2
    rest = below - n0 * returns.exposure.sum() / paths
    if outlast < _FEWEST or rest <= 0:
        return UNKNOWN
    # What one path adds to ln κ, by the bin in which it returns, and if it does not.
    influence = n0 / rest * np.append((returns.t[:-1] + returns.t[1:]) / 2, window)
    influence[-1] += paths / outlast
    share = np.append(returns.passed, outlast) / paths
    spread = math.sqrt(share @ (influence - share @ influence) ** 2 / paths)
    if spread > 0.3:
        return UNKNOWN
    # The last term keeps the bar honest when hardly a path returns.
    return Rate(process.log_n0 + math.log(outlast / paths / rest), spread + 1.5 / outlast)


def pooled(rates: Iterable[Rate]) -> Rate:
    """Weigh independent estimates by their precision; failing any, take the first guess."""
    rates = [rate for rate in rates if math.isfinite(rate.log)]
    weights = np.array([rate.spread**-2 for rate in rates])
    if not weights.any():
        return rates[0] if rates else UNKNOWN
    return Rate(
        float(np.average([rate.log for rate in rates], weights=weights)), float(weights.sum() ** -0.5)
    )


def disagreement(first: Rate, second: Rate) -> float:
    """The distance between two estimates, in standard deviations; 0 if either is a guess."""
    spread = math.hypot(first.spread, second.spread)
    return abs(first.log - second.log) / spread if spread < math.inf else 0.0


def _steady(tally: Tally, start: int, rate: Rate) -> bool:
    """A rate far above its average so far is the flank of a peak, however slowly it changes."""
    return math.exp(rate.log) * tally.t[start] < 1.6 * math.log(tally.paths / tally.alive[start])


def _rate(tally: Tally, start: int, stop: int | None = None) -> Rate:
    events = int(tally.passed[start:stop].sum())
    exposure = tally.exposure[start:stop].sum()
    if not (events and exposure):
        return UNKNOWN
    return Rate(math.log(events / exposure), events**-0.5 if events >= _FEWEST else math.inf)
