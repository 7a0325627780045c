"""The tail rate κ: from the survivors where it is large, and from Kac's formula where it is small."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from upcross.simulation.tally import Tally

# With fewer events than this, a rate's logarithm is too far from normal for an error bar.
_MIN_EVENTS = 16


class TailRate(NamedTuple):
    """An estimate of ln κ. An infinite standard deviation marks a guess."""

    log_kappa: float
    sd: float


UNKNOWN = TailRate(math.nan, math.inf)


def from_survivors(tally: Tally, settled: float) -> TailRate:
    """Passages over time at risk, from the time `settled` on.

    Where hardly a path lives that long, the last few per cent are used. Their rate need not have settled,
    so time is cut wherever the survivors have fallen to a third, and the rate is taken from the first cut
    after which it agrees with the interval before.
    """
    last = int(np.searchsorted(tally.t, settled * (1 - 1e-9)))
    enough = min(13 * math.sqrt(tally.paths), tally.paths / 6)
    if tally.alive[last] >= enough / 3:
        return mean_rate(tally, last)
    survivors = 3 * enough / 3.0 ** np.arange(12)
    starts = np.unique(np.minimum(np.searchsorted(-tally.alive, -survivors), last))
    guess = UNKNOWN
    for before, start in pairwise(starts):
        earlier, later = mean_rate(tally, before, start), mean_rate(tally, start)
        if start == last:
            return later
        if later.sd < math.inf and disagreement(earlier, later) < 2.5 and _is_steady(tally, start, later):
            # A drift too slow to detect may still be as large as the noise.
            return TailRate(later.log_kappa, 1.5 * later.sd)
        guess = later if math.isfinite(later.log_kappa) else guess
    return TailRate(guess.log_kappa, math.inf)


def needs_returns(tally: Tally, survivors: TailRate) -> bool:
    """Kac's formula cancels once κ·horizon is well above 1, but then the survivors give κ themselves."""
    return survivors.sd == math.inf or survivors.log_kappa + math.log(tally.t[-1]) < math.log(1.25)


def from_threshold_paths(returns: Tally, log_n0: float, below: float) -> TailRate:
    """The better of two estimates. They come from the same paths, so they cannot be pooled."""
    both = from_survivors(returns, returns.t[-1]), from_returns(returns, log_n0, below)
    return min(both, key=lambda rate: rate.sd)


def from_returns(returns: Tally, log_n0: float, below: float) -> TailRate:
    """Kac's formula, κ/n0 = P(L > W) / (Φ − n0·E[min(L, W)]), for return times L followed up to W.

    Φ is `below`, the stationary probability of being below the threshold.
    """
    paths, not_returned, window = returns.paths, int(returns.alive[-1]), returns.t[-1]
    n0 = math.exp(log_n0)
    denominator = below - n0 * returns.exposure.sum() / paths
    if not_returned < _MIN_EVENTS or denominator <= 0:
        return UNKNOWN
    # What one path adds to ln κ, by the bin in which it returns, and if it does not.
    influence = n0 / denominator * np.append((returns.t[:-1] + returns.t[1:]) / 2, window)
    influence[-1] += paths / not_returned
    share = np.append(returns.passed, not_returned) / paths
    sd = math.sqrt(share @ (influence - share @ influence) ** 2 / paths)
    if sd > 0.3:
        return UNKNOWN
    # The last term keeps the error bar from vanishing when hardly a path returns.
    return TailRate(log_n0 + math.log(not_returned / paths / denominator), sd + 1.5 / not_returned)


def pooled(rates: Iterable[TailRate]) -> TailRate:
    """Weigh independent estimates by their precision; failing any, take the first guess."""
    rates = [rate for rate in rates if math.isfinite(rate.log_kappa)]
    weights = np.array([rate.sd**-2 for rate in rates])
    if not weights.any():
        return rates[0] if rates else UNKNOWN
    mean = np.average([rate.log_kappa for rate in rates], weights=weights)
    return TailRate(float(mean), float(weights.sum() ** -0.5))


def disagreement(first: TailRate, second: TailRate) -> float:
    """The distance between two estimates, in standard deviations; 0 if either is a guess."""
    sd = math.hypot(first.sd, second.sd)
    return abs(first.log_kappa - second.log_kappa) / sd if sd < math.inf else 0.0


def _is_steady(tally: Tally, start: int, rate: TailRate) -> bool:
    """A rate far above its average so far is the flank of a peak, however slowly it changes."""
    return math.exp(rate.log_kappa) * tally.t[start] < 1.6 * math.log(tally.paths / tally.alive[start])


def mean_rate(tally: Tally, start: int, stop: int | None = None) -> TailRate:
    events = int(tally.passed[start:stop].sum())
    exposure = tally.exposure[start:stop].sum()
    if not (events and exposure):
        return UNKNOWN
    return TailRate(math.log(events / exposure), events**-0.5 if events >= _MIN_EVENTS else math.inf)
