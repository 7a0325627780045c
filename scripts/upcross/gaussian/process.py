"""The standard form of a linear Gaussian system, on which all the numerics work."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from upcross.gaussian.forcing import Forcing
from upcross.numerics.arrays import Floats

if TYPE_CHECKING:
    from upcross.gaussian.envelope import Envelope
    from upcross.gaussian.response import Response

_MOST_GROWTH = 150.0


@dataclass(frozen=True, eq=False)
class Process:
    """The state z(t) = exp(drift·t) start + sigma·y(t), measured from its stationary mean.

    z[0] is watched and z[1] is its velocity, so the first row of `drift` is (0, 1, 0, …). The fluctuation
    y obeys dy = drift·y dt + dW with Cov(dW) = diffusion·dt, and its y[0] has stationary variance 1.
    The cells of a row differ in `sigma` alone, and so share y to the last bit. Time keeps the user's unit.

    A process with a `forcing` has no stationary state. Its z is not centred, its mean is `response`'s, and
    `diffusion`, `threshold` and `lower` hold the strongest noise and the thresholds at t = 0.

    A side is 1 for the upper threshold and −1 for the lower. On the lower side every quantity is that of
    −z, so that its crossings are upcrossings too.
    """

    drift: Floats
    diffusion: Floats
    start_covariance: Floats
    """Of y(0)."""
    typical_covariance: Floats
    """Of y(∞), or with a forcing a rough scale. A coordinate that noise does not reach makes it singular."""
    start: Floats
    threshold: float
    sigma: float
    lower: float = -math.inf
    t_max: float = math.inf
    forcing: Forcing | None = None
    is_mirrored: bool = False
    """Whether z[0] is minus the user's quantity. That makes the only or the nearer threshold the upper."""

    is_linear = True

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

        if not (self.is_plain and other.is_plain and self.is_mirrored == other.is_mirrored):
            return None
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
            typical_covariance=self.typical_covariance * square,
            start=self.start * scale,
            t_max=self.t_max * self.frequency,
            forcing=self.forcing and self.forcing.transformed(np.diag(scale), 1.0, 1 / self.frequency),
        )

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's kind of problem: one threshold, a fixed z[0] at first, and no window."""
        return len(self.sides) == 1 and not self.has_random_start and self.t_max == math.inf

    @property
    def sides(self) -> tuple[int, ...]:
        return (1,) if self.lower == -math.inf else (1, -1)

    @property
    def has_random_start(self) -> bool:
        return bool(self.start_covariance[0, 0])

    @property
    def start_outside(self) -> Floats:
        """By side, the probability of starting beyond the threshold."""
        if not self.has_random_start:
            return np.zeros(len(self.sides))
        spread = self.sigma * math.sqrt(2 * self.start_covariance[0, 0])
        return np.array([math.erfc(self.start_gap(side) / spread) / 2 for side in self.sides])

    def threshold_of(self, side: int) -> float:
        return self.threshold if side > 0 else -self.lower

    def start_gap(self, side: int) -> float:
        return self.threshold_of(side) - side * self.start[0]

    @cached_property
    def response(self) -> "Response":
        from upcross.gaussian.response import solve_response

        return solve_response(self)

    @cached_property
    def envelope(self) -> "Envelope | None":
        """None if the noise is steady."""
        if self.forcing is None or self.forcing.noise is None:
            return None
        from upcross.gaussian.envelope import Envelope

        return Envelope(self, self.forcing.edges, self.forcing.noise)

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
        return math.sqrt(self.typical_covariance[1, 1])

    @property
    def log_n0(self) -> float:
        """The logarithm of the Rice rate, over both thresholds; NaN with a forcing."""
        if self.forcing:
            return math.nan
        both = np.logaddexp(-(self.level**2) / 2, -((self.lower / self.sigma) ** 2) / 2)
        return math.log(self.frequency / (2 * math.pi)) + float(both)

    @property
    def lower_share_of_n0(self) -> float:
        ratio = math.exp((self.level**2 - (self.lower / self.sigma) ** 2) / 2)
        return ratio / (1 + ratio)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        return np.linalg.eigvals(self.drift)

    @property
    def tau_slow(self) -> float:
        """The slowest relaxation time; infinite if a mode does not decay."""
        return -1 / self.growth if self.growth < 0 else math.inf

    @cached_property
    def growth(self) -> float:
        """The rate at which the least stable mode grows."""
        return float(self.eigenvalues.real.max())

    @property
    def time_scale(self) -> float:
        """`tau_slow`; with a forcing, the time in which that mode grows or decays by e, or the window."""
        return 1 / max(abs(self.growth), 1 / self.t_max) if self.forcing else self.tau_slow

    @property
    def last_time(self) -> float:
        """`t_max`, or an earlier time at which the variance of an unstable system would overflow."""
        return min(self.t_max, _MOST_GROWTH / self.growth) if self.growth > 0 else self.t_max

    @property
    def radians(self) -> float:
        """The phase of the fastest oscillation in a tenth of the time that is followed, about `tau_slow`.

        The cost of every method grows with it. A panel of the forcing counts as a radian.
        """
        fastest = float(self.eigenvalues.imag.max())
        if self.forcing:
            return max(fastest * self.t_max, len(self.forcing.edges)) / 10
        return fastest * min(self.tau_slow, self.t_max / 10)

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
        spread = spreads(self.typical_covariance)
        return float(np.abs(self.drift * spread / spread[:, None]).sum(axis=1).max())


def spreads(covariance: Floats) -> Floats:
    """Standard deviations to scale coordinates by: 1 for a coordinate that does not fluctuate."""
    variance = np.diag(covariance)
    return np.sqrt(np.where(variance > 0, variance, 1.0))
