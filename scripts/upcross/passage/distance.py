"""The gap between two distribution functions. Times are logarithms, since T_R can pass 10^1000."""

import math
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.passage.law import LOG_TAIL_S, Passage

_SUBDIVISION = np.linspace(0, 1, 33)


class Gap(NamedTuple):
    """F₁ − F₂ and the two laws' error bands, at times that include the largest gap's."""

    difference: Floats
    first_error: Floats
    second_error: Floats
    most: float = 1.0
    """A bound on the distance."""

    @property
    def size(self) -> Floats:
        return np.abs(self.difference)

    @property
    def error(self) -> Floats:
        return self.first_error + self.second_error

    @property
    def ks(self) -> float:
        return float(self.size.max())

    @property
    def ks_error(self) -> float:
        """How far above `ks` the true distance can lie within the bands. It cannot lie further below."""
        return float(min((self.size + self.error).max(), self.most)) - self.ks


class _Times(NamedTuple):
    plain: Floats
    """Infinite where a float cannot hold them. Times on a law's own grid are kept to the last bit."""
    log: Floats


def gap(first: Passage, second: Passage) -> Gap:
    """Compare two laws over all T ≥ 0, or up to the earlier breakdown.

    On a window the gap is relative to the second law's probability, whose own error then counts too.
    """
    times = _times_of(first, second)
    coarse = _gap_at(first, second, times)
    best = int(np.abs(coarse[0]).argmax())
    left, right = times.log[max(best - 1, 0)], times.log[min(best + 1, len(times.log) - 1)]
    fine = _gap_at(first, second, _from_logs(left + (right - left) * _SUBDIVISION))
    difference, first_error, second_error = np.hstack([coarse, fine]) / second.probability
    if not second.is_on_window:
        return Gap(difference, first_error, second_error)
    of_scale = np.abs(difference) * float(second.cdf_error_at(second.horizon)) / second.probability
    return Gap(difference, first_error, second_error + of_scale, math.inf)


def _from_logs(log_times: Floats) -> _Times:
    with np.errstate(over="ignore"):
        return _Times(np.exp(log_times), log_times)


def _times_of(*passages: Passage) -> _Times:
    """Every time at which either law is tabulated, and a sample of each tail."""
    bodies = [_Times(passage.t[1:], np.log(passage.t[1:])) for passage in passages]
    tails = [
        _from_logs(np.logaddexp(math.log(passage.horizon), LOG_TAIL_S - passage.log_kappa))
        for passage in passages
        if math.isfinite(passage.log_kappa)
    ]
    plain, log = np.concatenate(bodies + tails, axis=1)
    order = np.unique(log, return_index=True)[1]
    end = min((passage.horizon for passage in passages if passage.breaks_down), default=math.inf)
    order = order[plain[order] <= end]
    return _Times(plain[order], log[order])


def _gap_at(first: Passage, second: Passage, times: _Times) -> Floats:
    (cdf, error), (other_cdf, other_error) = _band(first, times), _band(second, times)
    return np.stack([cdf - other_cdf, error, other_error])


def _band(passage: Passage, times: _Times) -> Floats:
    """The distribution function and its error."""
    band = np.empty((2, len(times.log)))
    tail = (times.plain > passage.horizon) & (passage.has_tail or passage.is_missing)
    if (body := times.plain[~tail].clip(max=passage.horizon)).size:
        band[:, ~tail] = passage.cdf_at(body), passage.cdf_error_at(body)
    log_past = times.log[tail] + np.log1p(-passage.horizon / times.plain[tail])
    tail_S = np.exp(np.minimum(passage.log_kappa + log_past, 700.0))
    band[:, tail] = -np.expm1(-passage.S[-1] - tail_S), passage.tail_error(tail_S)
    return band
