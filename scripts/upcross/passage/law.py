"""What every method returns: a distribution up to a horizon, and past it an exponential tail or nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from upcross.numerics.arrays import Floats
from upcross.passage.hazard import WEIGHTS, Hazard, gauss_nodes

LEAST_PROBABILITY = 1e-290
LOG_TAIL_S = np.linspace(math.log(1e-4), math.log(21.0), 64)
"""Values of ln κ (T − horizon) that sample a tail, until its survival has fallen to 10⁻⁹."""


@dataclass(frozen=True, eq=False)
class Passage:
    """The law of a first-passage time, F = S′ exp(−S).

    Between the times `t`, ln S′ is interpolated by cubics and S follows its integral, so the grid has to
    resolve ln S′. Past the last time, the horizon, S′ = κ. A method that breaks down ends its grid at
    `breakdown_time`, and has no value after it. Nor has a law on a window after its horizon.
    """

    t: Floats
    """Strictly increasing, from 0."""
    log_hazard: Floats
    """ln S′; −inf where the rate is 0."""
    S: Floats
    """−ln(survival): finite, never falling, and 0 at first unless paths start outside the thresholds."""
    log_kappa: float
    """NaN after a breakdown, and on a window."""
    breakdown_time: float = math.nan
    cdf_error: Floats | None = None
    """Along `t`, the distribution function's error; for a simulation, at 95% for all times at once."""
    log_kappa_error: float = 0.0
    """For a simulation, at 95%."""
    own_log_mean_error: float = math.nan
    """ln of the mean's error, if the method knows it better than the errors above give it."""
    doubt: str = ""
    """Why the result failed its own accuracy checks; empty if it passed."""
    diagnostics: dict[str, float] = field(default_factory=dict)
    """Further numbers, which a study stores with the law."""
    unsettled: float | None = None
    """The relative error from ending the table of n2 where it ends; None if later times do not matter."""
    cdf_lower: Floats | None = None
    """Along `t`, the probability of having reached the lower threshold first; None without one."""
    lower_share_of_tail: float = 0.0

    @classmethod
    def missing(cls, reason: str) -> "Passage":
        """The result of a method that refused the model, or whose numerics failed."""
        return cls(
            np.array([0.0, 1.0]), np.full(2, math.nan), np.array([0, math.nan]), math.nan, doubt=reason
        )

    @classmethod
    def undefined(cls, time: float) -> "Passage":
        """The result of a formula that breaks down before any path has passed."""
        return cls(np.array([0, time]), np.full(2, -np.inf), np.zeros(2), math.nan, breakdown_time=time)

    @classmethod
    def from_hazard(
        cls, t: Floats, log_hazard: Floats, log_kappa: float, first_S: float = 0.0, **rest: Any
    ) -> "Passage":
        """Find S by integrating the interpolated hazard."""
        law = cls(t, log_hazard, np.zeros_like(t), log_kappa, **rest)
        hazard = np.exp(law.log_hazard_at(gauss_nodes(t)[0]))
        return replace(law, S=np.cumsum(np.append(first_S, np.diff(t) * (hazard @ WEIGHTS))))

    def checked_against(self, times: Floats, S: Floats) -> "Passage":
        """Take the error from S as found by another route, and doubt the result if the two disagree."""
        gaps = 2 * np.abs(np.expm1(-S) - np.expm1(-self.S_at(times)))
        ahead = np.minimum(np.searchsorted(times, self.t), len(times) - 1)
        errors = np.maximum.accumulate(np.nan_to_num(gaps, nan=1.0))[ahead]
        error = errors[-1] / self.probability
        doubt = f"two routes to the distribution differ by {error / 2:.1g}" if error > 2e-3 else ""
        return replace(self, cdf_error=errors, doubt=self.doubt or doubt)

    def split(self, lower_share: Callable[[Floats], Floats], started_lower: float) -> "Passage":
        """Add `cdf_lower`, given the share of the passages at each time that are at the lower threshold."""
        nodes, weights = gauss_nodes(self.t)
        log_density = np.maximum(self.log_density_at(nodes), -1e300)
        weights = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
        shares = (weights * lower_share(nodes)).sum(axis=1) / weights.sum(axis=1)
        cdf_lower = np.cumsum(np.append(started_lower, shares * np.diff(-np.expm1(-self.S))))
        return replace(self, cdf_lower=cdf_lower, lower_share_of_tail=float(lower_share(self.t[-1:])[0]))

    def mirrored(self) -> "Passage":
        """With the two thresholds swapped."""
        cdf_upper = -np.expm1(-self.S) - (0 if self.cdf_lower is None else self.cdf_lower)
        return replace(
            self, cdf_lower=np.maximum(cdf_upper, 0), lower_share_of_tail=1 - self.lower_share_of_tail
        )

    def until(self, t_max: float) -> "Passage":
        """The law on a window. If it has no tail and ends sooner, then no path passes after its horizon."""
        if t_max == math.inf or self.is_missing or self.breakdown_time <= t_max:
            return self
        t = self.t
        if self.horizon < t_max and self.has_tail:
            tail = np.exp(np.minimum(LOG_TAIL_S - self.log_kappa, 700))
            t = np.union1d(t, np.append(self.horizon + tail, np.linspace(self.horizon, t_max, 65)))
        t = np.append(t[t < t_max * (1 - 1e-12)], t_max)
        known = t if self.has_tail else np.minimum(t, self.horizon)
        law = replace(
            self,
            t=t,
            log_hazard=np.where(known < t * (1 - 1e-12), -np.inf, self.log_hazard_at(known)),
            S=np.maximum.accumulate(self.S_at(known)),
            cdf_error=self.cdf_error_at(known),
            cdf_lower=None if self.cdf_lower is None else self.cdf_lower_at(known),
            log_kappa=math.nan,
            log_kappa_error=math.nan,
            own_log_mean_error=math.nan,
            breakdown_time=math.nan,
        )
        if law.S[-1] > LEAST_PROBABILITY:
            return law
        doubt = f"the probability is below {LEAST_PROBABILITY:g}, near the end of the range of floats"
        return replace(law, cdf_error=np.full_like(t, LEAST_PROBABILITY), doubt=self.doubt or doubt)

    def with_time_unit(self, unit: float) -> "Passage":
        """The law of `unit` times the passage time."""
        shift = math.log(unit)
        return replace(
            self,
            t=self.t * unit,
            log_hazard=self.log_hazard - shift,
            log_kappa=self.log_kappa - shift,
            breakdown_time=self.breakdown_time * unit,
            own_log_mean_error=self.own_log_mean_error + shift,
        )

    @property
    def converged(self) -> bool:
        return not self.doubt

    @property
    def is_missing(self) -> bool:
        return math.isnan(self.S[-1])

    @property
    def horizon(self) -> float:
        return float(self.t[-1])

    @property
    def breaks_down(self) -> bool:
        return not math.isnan(self.breakdown_time)

    @property
    def has_tail(self) -> bool:
        return not math.isnan(self.log_kappa)

    @property
    def is_on_window(self) -> bool:
        return not (self.has_tail or self.breaks_down or self.is_missing)

    @property
    def probability(self) -> float:
        """Of a passage within the window, and 1 without one. Errors and distances are relative to it."""
        return max(-math.expm1(-self.S[-1]), LEAST_PROBABILITY) if self.is_on_window else 1.0

    @property
    def log_mean(self) -> float:
        """ln ∫ exp(−S) dt; NaN without a tail."""
        body = np.diff(self.t) @ np.exp(-self.S_at(gauss_nodes(self.t)[0])) @ WEIGHTS
        with np.errstate(invalid="ignore"):
            return float(np.logaddexp(np.log(body), -self.S[-1] - self.log_kappa))

    @property
    def mean(self) -> float:
        """Infinite where it overflows."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_mean))

    @property
    def mean_error(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_mean_error))

    @property
    def log_mean_error(self) -> float:
        """The method's own, or else what the errors of the distribution function and of κ add up to."""
        if not math.isnan(self.own_log_mean_error):
            return self.own_log_mean_error
        errors = self.cdf_error_at(self.t)
        with np.errstate(divide="ignore", invalid="ignore"):
            of_survival = min(np.log(errors[-1]), -self.S[-1])
            of_kappa = np.log(math.expm1(min(self.log_kappa_error, 1))) - self.S[-1]
            tail = np.logaddexp(of_survival, of_kappa) - self.log_kappa
            return float(np.logaddexp(np.log(np.diff(self.t) @ errors[1:]), tail))

    @property
    def largest_cdf_error(self) -> float:
        """Over all times, relative to `probability`."""
        if self.is_on_window:
            return float(self.cdf_error_at(self.t).max()) / self.probability
        # Past the horizon it depends on κT alone, so any κ that floats can hold will do.
        tail = replace(self, log_kappa=-math.log(self.horizon))
        return float(tail.cdf_error_at(np.append(self.t, self.horizon * np.linspace(1, 11, 201))).max())

    def log_hazard_at(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        inside = np.clip(times, 0, self.horizon)
        body = self._hazard.log_at(self._hazard.interval(inside), inside)
        return np.where(times > self.horizon, self.log_kappa, np.where(times < 0, -np.inf, body))

    def S_at(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        inside = np.clip(times, 0, self.horizon)
        index = self._hazard.interval(inside)
        # The integrals are the cost, and are not needed on the grid or in the tail.
        between = ~(inside <= self.t[index]) & ~(times > self.horizon)
        body, i = np.array(self.S[index]), index[between]
        body[between] += (self.S[i + 1] - self.S[i]) * self._hazard.fraction_of_S(i, inside[between])
        return np.where(times > self.horizon, self.S[-1] + self._tail(times), np.where(times < 0, 0.0, body))

    def cdf_at(self, times: ArrayLike) -> Floats:
        return -np.expm1(-self.S_at(times))

    def cdf_lower_at(self, times: ArrayLike) -> Floats:
        times, cdf = np.asarray(times, dtype=float), self.cdf_at(times)
        if self.cdf_lower is None:
            return 0 * cdf
        in_tail = self.cdf_lower[-1] + self.lower_share_of_tail * (cdf + math.expm1(-self.S[-1]))
        return np.clip(
            np.where(times > self.horizon, in_tail, self._along_cdf(self.cdf_lower, times)), 0, cdf
        )

    def log_density_at(self, times: ArrayLike) -> Floats:
        return self.log_hazard_at(times) - self.S_at(times)

    def cdf_error_at(self, times: ArrayLike) -> Floats:
        """The error up to the horizon; past it, what is left of that plus the effect of the error in κ."""
        times = np.asarray(times, dtype=float)
        errors = np.zeros_like(self.t) if self.cdf_error is None else self.cdf_error
        index = self._hazard.interval(np.clip(times, 0, self.horizon))
        # On a window the error stays relative, also where the probability rises steeply.
        body = (
            self._along_cdf(errors, times) if self.is_on_window else np.maximum(*errors[[index, index + 1]])
        )
        return np.where(
            times > self.horizon, self.tail_error(self._tail(times)), np.where(times > 0, body, 0.0)
        )

    def tail_error(self, tail_S: Floats) -> Floats:
        """The distribution function's error where κ (T − horizon), the tail's part of S, has these values."""
        error = 0.0 if self.cdf_error is None else self.cdf_error[-1]
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.exp(min(self.log_kappa_error, 700.0))
            survival, slow, fast = np.exp(-self.S[-1]), tail_S / factor, tail_S * factor
            above = np.exp(-slow) * (min(error, -np.expm1(-self.S[-1])) - survival * np.expm1(slow - tail_S))
            below = min(error, survival) * np.exp(-fast) - survival * np.exp(-tail_S) * np.expm1(
                tail_S - fast
            )
        return np.where(tail_S == np.inf, 0.0, np.maximum(above, below))

    def _along_cdf(self, values: Floats, times: Floats) -> Floats:
        """Interpolate values along `t`, so that within each interval they change in step with the cdf."""
        inside = np.clip(times, 0, self.horizon)
        index = self._hazard.interval(inside)
        part = self._hazard.fraction_of_S(index.ravel(), inside.ravel()).reshape(inside.shape)
        rise = np.maximum(self.S[index + 1] - self.S[index], 1e-100)
        part = np.expm1(-rise * part) / np.expm1(-rise)
        return values[index] * (1 - part) + values[index + 1] * part

    def _tail(self, times: Floats) -> Floats:
        """κ (T − horizon), through logarithms because κ itself may underflow."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.exp(self.log_kappa + np.log(np.maximum(times - self.horizon, 0)))

    @cached_property
    def _hazard(self) -> Hazard:
        return Hazard(self.t, self.log_hazard)
