"""The free oscillator under white noise as a complex amplitude, in its own time and in units of `sigma`.

With h = γ/2 and ω² = 1 − h², the mean of ζ = x + i(v + hx)/ω is multiplied by exp(−(h + iω)t), and its
spread is a closed form in that factor. A density then costs a few products, at any pair of times.
"""

import math
from typing import NamedTuple

import numpy as np

from upcross.gaussian.process import Process
from upcross.methods.exact.states import exponentiate
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel

NOTHING = -1e12
"""The logarithm of a weight of zero."""


class Ringing(NamedTuple):
    decay: float
    omega: float
    start: complex

    @classmethod
    def of(cls, process: Process) -> "Ringing":
        decay = -float(process.drift[1, 1]) / 2
        at_rest = cls(decay, math.sqrt(1 - decay**2), 0j)
        return at_rest._replace(start=complex(at_rest.amplitude(*process.start / process.sigma)))

    @property
    def period(self) -> float:
        return 2 * math.pi / self.omega

    @property
    def wander(self) -> float:
        """The spread that noise gives to the amplitude in one period."""
        return math.sqrt(2 * self.decay * self.period)

    def amplitude(self, x: float, v: Floats) -> np.ndarray:
        return x + 1j * (v + self.decay * x) / self.omega

    def factor(self, t: Floats) -> np.ndarray:
        return np.exp(-complex(self.decay, self.omega) * t)

    def concentration(self, product: float, t: Floats) -> Floats:
        """The κ of exp(κ cos θ), the law of the phase gained between amplitudes with this product."""
        return product / (2 * np.sinh(self.decay * t))

    def log_density(self, end: np.ndarray, start: complex, factor: np.ndarray) -> Floats:
        """Of x and v, after the time in which the mean is multiplied by `factor`."""
        ends, factors = (one.flatten() for one in np.broadcast_arrays(end, factor))
        values = _log_densities(ends, start, factors, self.decay, self.omega)
        return values.reshape(np.broadcast_shapes(end.shape, factor.shape))

    def returns(
        self,
        ends: np.ndarray,
        of_ends: np.ndarray,
        divisors: Floats,
        starts: np.ndarray,
        factors: np.ndarray,
        log_weights: Floats,
    ) -> Floats:
        """Weighted densities of arriving at `ends` from `starts`, shape (rows, ends, sources).

        `starts`, `factors` and `log_weights` broadcast to (rows, ...), where the rest are the sources.
        A pair's factor is its source's times `of_ends`. `divisors` are logarithms, of shape (rows, ends).
        """
        parts = np.broadcast_arrays(starts.real, starts.imag, factors.real, factors.imag, log_weights)
        table = np.stack(parts, axis=1).reshape(len(parts[0]), len(parts), -1)
        out = np.empty((len(divisors), len(ends), table.shape[2]))
        _returns(ends, of_ends, divisors, np.ascontiguousarray(table), self.decay, self.omega, out)
        return out


@kernel(allocates=False, forceinline=True, fastmath=True)
def _gaussian(
    end: complex, start: complex, factor: complex, decay: float, omega: float
) -> tuple[float, float]:
    """The exponent of the density, and the factor before the exponential. A negative lag gives no NaN."""
    miss = end - factor * start
    # E|ζ|² and E ζ² of the fluctuation, over their common factor 2/ω².
    spread = 1 - factor.real**2 - factor.imag**2
    skew = complex(-decay * decay, decay * omega) * (1 - factor * factor)
    inverse = 1 / max(spread**2 - skew.real**2 - skew.imag**2, 1e-30)
    square = spread * (miss.real**2 + miss.imag**2) - (skew.conjugate() * miss * miss).real
    return -0.5 * omega**2 * abs(square) * inverse, omega / (2 * math.pi) * math.sqrt(inverse)


@kernel()
def _log_densities(
    ends: np.ndarray, start: complex, factors: np.ndarray, decay: float, omega: float
) -> Floats:
    values = np.empty(len(ends))
    for index in range(len(ends)):
        exponent, scale = _gaussian(ends[index], start, factors[index], decay, omega)
        values[index] = exponent + math.log(scale)
    return values


@kernel(fastmath=True)
def _returns(
    ends: np.ndarray,
    of_ends: np.ndarray,
    divisors: Floats,
    table: Floats,
    decay: float,
    omega: float,
    out: Floats,
) -> None:
    scales = np.empty(out.shape[2])
    for row in range(len(out)):
        sources = table[row]
        x, y, real, imaginary, log_weights = sources[0], sources[1], sources[2], sources[3], sources[4]
        for i in range(len(ends)):
            values, end, of_end = out[row, i], ends[i], of_ends[i]
            for j in range(len(values)):
                factor = complex(real[j], imaginary[j]) * of_end
                exponent, scales[j] = _gaussian(end, complex(x[j], y[j]), factor, decay, omega)
                values[j] = exponent + log_weights[j]
            exponentiate(values, divisors[row, i])
            for j in range(len(values)):
                values[j] *= scales[j]
