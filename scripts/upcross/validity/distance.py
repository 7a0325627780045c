"""The gap between two distribution functions. Times are logarithms, since T_R can pass 10^1000."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from upcross.arrays import Floats
from upcross.passage import Passage

# Values of κ (T − horizon) that sample a tail, until all but 10⁻⁹ of it is spent.
_LOG_SPENT = np.linspace(math.log(1e-4), math.log(21.0), 64)
_ZOOM = np.linspace(0, 1, 33)


class Gap(NamedTuple):
    """|F₁ − F₂| and the sum of the two error bands, at times that include the largest gap's."""

    size: Floats
    error: Floats

    @property
    def ks(self) -> float:
        return float(self.size.max())

    @property
    def ks_error(self) -> float:
        """How far above `ks` the true distance can lie within the bands. It cannot lie further below."""
        return float(min((self.size + self.error).max(), 1.0)) - self.ks


def gap(first: Passage, second: Passage) -> Gap:
    """Compare two laws over all T ≥ 0, or up to the earlier breakdown."""
    log_times = _log_times(first, second)
    coarse = _gap_at(first, second, log_times)
    best = int(coarse.size.argmax())
    left, right = log_times[max(best - 1, 0)], log_times[min(best + 1, len(log_times) - 1)]
    fine = _gap_at(first, second, left + (right - left) * _ZOOM)
    return Gap(np.concatenate([coarse.size, fine.size]), np.concatenate([coarse.error, fine.error]))


def _log_times(*passages: Passage) -> Floats:
    """Every time at which either law is tabulated, and a sample of each tail."""
    bodies = [np.log(passage.t[1:]) for passage in passages]
    tails = [
        np.logaddexp(math.log(passage.horizon), _LOG_SPENT - passage.log_kappa)
        for passage in passages
        if math.isfinite(passage.log_kappa)
    ]
    log_times = np.unique(np.concatenate(bodies + tails))
    ends = [body[-1] for body, passage in zip(bodies, passages, strict=True) if passage.breaks_down]
    return log_times[log_times <= min(ends, default=math.inf)]


def _gap_at(first: Passage, second: Passage, log_times: Floats) -> Gap:
    (cdf, error), (other_cdf, other_error) = _band(first, log_times), _band(second, log_times)
    return Gap(np.abs(cdf - other_cdf), error + other_error)


def _band(passage: Passage, log_times: Floats) -> tuple[Floats, Floats]:
    """The distribution function and its error.

    A tail depends on T through κ (T − horizon) alone, so a copy with κ = 1/horizon has the same values
    at times that a float can hold.
    """
    log_horizon = float(np.log(passage.horizon))
    past = np.maximum(log_times - log_horizon, 0)
    with np.errstate(divide="ignore"):
        log_spent = passage.log_kappa + log_times + np.log(-np.expm1(-past))
    body = np.minimum(np.exp(np.minimum(log_times, log_horizon)), passage.horizon)
    times = np.where(past > 0, passage.horizon * (1 + np.exp(np.minimum(log_spent, 100.0))), body)
    hastened = replace(passage, log_kappa=-log_horizon)
    return hastened.cdf_at(times), hastened.cdf_error_at(times)
