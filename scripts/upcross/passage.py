"""What every method returns: a distribution up to a horizon, and an exponential tail past it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from upcross.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True, eq=False)
class Passage:
    """The law of a first-passage time, F = S′ exp(−S).

    Between the times `t`, ln S′ is interpolated by cubics and S follows its integral, so the grid has to
    resolve ln S′. Past the last time, the horizon, S′ = κ. A method that breaks down ends its grid at
    `breakdown_time`, and has no value after it.
    """

    t: Floats
    """Strictly increasing, from 0."""
    log_hazard: Floats
    """ln S′; −inf where the rate is 0."""
    S: Floats
    """−ln(survival): finite, never falling, and 0 at first."""
    log_kappa: float
    """NaN after a breakdown."""
    breakdown_time: float = math.nan
    cdf_error: Floats | None = None
    """Along `t`, a bound on the distribution function's error, at 95% for all times at once."""
    log_kappa_error: float = 0.0
    """At 95%."""
    doubt: str = ""
    """Why the result failed its own accuracy checks; empty if it passed."""

    @property
    def converged(self) -> bool:
        return not self.doubt

    @property
    def horizon(self) -> float:
        return float(self.t[-1])

    @property
    def breaks_down(self) -> bool:
        return not math.isnan(self.breakdown_time)

    @property
    def mean(self) -> float:
        """∫ exp(−S) dt; infinite where it overflows, NaN after a breakdown."""
        widths = np.diff(self.t)
        body = widths @ np.exp(-self.S_at(self.t[:-1, None] + widths[:, None] * _NODES)) @ _WEIGHTS
        with np.errstate(over="ignore"):
            return float(body + np.exp(-self.S[-1] - self.log_kappa))

    def log_hazard_at(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        inside = np.clip(times, 0, self.horizon)
        body = self._interpolate(self._interval(inside), inside)
        return np.where(times > self.horizon, self.log_kappa, np.where(times < 0, -np.inf, body))

    def S_at(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        inside = np.clip(times, 0, self.horizon)
        index = self._interval(inside)
        body = self.S[index] + (self.S[index + 1] - self.S[index]) * self._share(index, inside)
        return np.where(times > self.horizon, self.S[-1] + self._tail(times), body)

    def cdf_at(self, times: ArrayLike) -> Floats:
        return -np.expm1(-self.S_at(times))

    def log_density_at(self, times: ArrayLike) -> Floats:
        return self.log_hazard_at(times) - self.S_at(times)

    def cdf_error_at(self, times: ArrayLike) -> Floats:
        """The error up to the horizon; past it, what is left of that plus the effect of the error in κ."""
        times = np.asarray(times, dtype=float)
        errors = np.zeros_like(self.t) if self.cdf_error is None else self.cdf_error
        index = self._interval(np.clip(times, 0, self.horizon))
        body = np.where(times > 0, np.maximum(errors[index], errors[index + 1]), 0.0)
        spent = self._tail(times)
        with np.errstate(over="ignore", invalid="ignore"):
            factor = np.exp(min(self.log_kappa_error, 700.0))
            survival = np.exp(-self.S[-1])
            above = min(survival + errors[-1], 1) * np.exp(-spent / factor) - survival * np.exp(-spent)
            below = survival * np.exp(-spent) - max(survival - errors[-1], 0) * np.exp(-spent * factor)
        return np.where(times > self.horizon, np.maximum(above, below), body)

    def _tail(self, times: Floats) -> Floats:
        """κ (T − horizon), through logarithms because κ itself may underflow."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.exp(self.log_kappa + np.log(np.maximum(times - self.horizon, 0)))

    def _interval(self, times: Floats) -> np.ndarray:
        return np.clip(np.searchsorted(self.t, times, side="right") - 1, 0, len(self.t) - 2)

    def _interpolate(self, index: np.ndarray, times: Floats) -> Floats:
        """ln S′ by the smoothest cubic through each interval, so that a jump disturbs its own interval only.

        Next to a zero of the rate there is no such cubic, and S′ itself is interpolated linearly.
        """
        t, y = self.t, self.log_hazard
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            part = (times - t[index]) / (t[index + 1] - t[index])
            linear = np.logaddexp(y[index] + np.log1p(-part), y[index + 1] + np.log(part))
            if len(t) < 4:
                return linear
            slope = np.diff(y) / np.diff(t)
            bend = np.diff(slope) / (t[2:] - t[:-2])
            twist = np.diff(bend) / (t[3:] - t[:-3])
            roughness = np.pad(np.where(np.isfinite(twist), np.abs(twist), np.inf), 2, constant_values=np.inf)
            # The centred stencil is the most accurate, so it gives way only to a much smoother one.
            choices = np.stack([roughness[1:-1] / 8, roughness[:-2], roughness[2:]])
            first = np.arange(len(t) - 1) + np.array([-1, -2, 0])[choices.argmin(axis=0)]
            i = np.clip(first, 0, len(t) - 4)[index]
            cubic = y[i] + (times - t[i]) * (
                slope[i] + (times - t[i + 1]) * (bend[i] + (times - t[i + 2]) * twist[i])
            )
            # Noisy or unresolved values can make a cubic swing far past its ends.
            low, high = np.minimum(y[index], y[index + 1]), np.maximum(y[index], y[index + 1])
            return np.where(
                np.isfinite(choices.min(axis=0))[index], np.clip(cubic, low - 1, high + 1), linear
            )

    def _share(self, index: np.ndarray, times: Floats) -> Floats:
        """How much of its interval's increase in S each time has reached."""
        left, right = self.t[index], self.t[index + 1]
        top = np.maximum(self.log_hazard[index], self.log_hazard[index + 1])[..., None]

        def integral(end: Floats) -> Floats:
            nodes = left[..., None] + (end - left)[..., None] * _NODES
            return (end - left) * (np.exp(self._interpolate(index[..., None], nodes) - top) @ _WEIGHTS)

        with np.errstate(invalid="ignore", divide="ignore"):
            share = integral(times) / integral(right)
        return np.where(np.isfinite(share), np.clip(share, 0, 1), (times - left) / (right - left))
