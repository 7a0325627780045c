"""The standard form of a linear Gaussian system, on which all the numerics work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from upcross.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Process:
    """The state z(t) = exp(drift·t) start + sigma·y(t), measured from its stationary mean.

    z[0] is watched and z[1] is its velocity, so the first row of `drift` is (0, 1, 0, …). The fluctuation
    y obeys dy = drift·y dt + dW with Cov(dW) = diffusion·dt, and its y[0] has stationary variance 1.
    The cells of a row differ in `sigma` alone, and so share y to the last bit. Time keeps the user's unit.
    """

    drift: Floats
    diffusion: Floats
    start_covariance: Floats
    """Of y(0); its first row and column are zero."""
    stationary_covariance: Floats
    """Of y(∞). A coordinate that the noise does not reach makes it singular."""
    start: Floats
    threshold: float
    sigma: float

    def amplified(self, factor: float) -> "Process":
        """The same system with `factor` times the noise amplitude."""
        return replace(self, sigma=self.sigma * factor)

    def amplified_to(self, other: "Process") -> "Process | None":
        """This process with the `sigma` at which it poses the problem of `other`, if there is one.

        The unit of length is free, so from a start at the mean another threshold is another `sigma`.
        """

        def numbers(process: Process) -> Floats:
            own, gap = process.in_own_time(), process.threshold - process.start[0]
            matrices = own.drift, own.diffusion, own.start_covariance
            return np.concatenate([*map(np.ravel, matrices), own.start / gap, [own.threshold / gap]])

        if self.dimension != other.dimension or not math.isclose(
            self.frequency, other.frequency, rel_tol=1e-11
        ):
            return None
        if not np.allclose(numbers(self), numbers(other), rtol=1e-11, atol=1e-13):
            return None
        lengths = (self.threshold - self.start[0]) / (other.threshold - other.start[0])
        return replace(self, sigma=float(other.sigma * lengths))

    def in_own_time(self) -> "Process":
        """The same system with 1/`frequency` as its unit of time."""
        scale = np.where(np.arange(self.dimension) == 1, 1 / self.frequency, 1.0)
        drift, square = self.drift * scale[:, None] / scale / self.frequency, np.outer(scale, scale)
        drift[0, 1] = 1.0
        return replace(
            self,
            drift=drift,
            diffusion=self.diffusion * square / self.frequency,
            start_covariance=self.start_covariance * square,
            stationary_covariance=self.stationary_covariance * square,
            start=self.start * scale,
        )

    @property
    def dimension(self) -> int:
        """2 for the oscillator under white noise, 3 under Ornstein–Uhlenbeck noise."""
        return len(self.start)

    @property
    def level(self) -> float:
        """The threshold in stationary standard deviations."""
        return self.threshold / self.sigma

    @property
    def frequency(self) -> float:
        """σv/σx, the natural unit of rate."""
        return math.sqrt(self.stationary_covariance[1, 1])

    @property
    def log_n0(self) -> float:
        """The logarithm of the Rice rate."""
        return math.log(self.frequency / (2 * math.pi)) - self.level**2 / 2

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.drift)

    @property
    def tau_slow(self) -> float:
        """The slowest relaxation time."""
        return float(-1 / self.eigenvalues.real.max())

    @property
    def radians(self) -> float:
        """The phase of the fastest oscillation after `tau_slow`. The cost of every method grows with it."""
        return float(self.eigenvalues.imag.max()) * self.tau_slow

    @property
    def damped_period(self) -> float:
        """The period of the fastest oscillating mode; NaN if there is none."""
        # Rounding splits a double or triple real eigenvalue into a complex pair, by up to 1e-5.
        is_complex = self.eigenvalues.imag > 1e-4 * np.abs(self.eigenvalues)
        return float(2 * math.pi / self.eigenvalues.imag.max()) if is_complex.any() else math.nan

    @property
    def tau_rel(self) -> float:
        """The paper's 2/γ: the damping is the velocity's coefficient in its own equation."""
        damping = -float(self.drift[1, 1])
        return 2 / damping if damping > 0 else math.nan

    @cached_property
    def fastest_rate(self) -> float:
        """A bound on how fast the state changes: the norm of the drift, each coordinate in its own spread."""
        spread = spreads(self.stationary_covariance)
        return float(np.abs(self.drift * spread / spread[:, None]).sum(axis=1).max())


def spreads(covariance: Floats) -> Floats:
    """Standard deviations to scale coordinates by: 1 for a coordinate that does not fluctuate."""
    variance = np.diag(covariance)
    return np.sqrt(np.where(variance > 0, variance, 1.0))
