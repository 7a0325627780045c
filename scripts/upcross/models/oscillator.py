"""The paper's oscillator, as one constructor of a linear system."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.standardise import standardise
from upcross.models import checks
from upcross.models.system import LinearSystem


@dataclass(frozen=True)
class Oscillator(LinearSystem):
    """ẍ = −γẋ − ω0²x + η, from (x0, v0) until x reaches the threshold.

    Args:
        gamma: the damping γ, per time.
        D: the noise intensity, length² per time³. White noise is η = √(2D) ξ.
        tau: the correlation time of Ornstein–Uhlenbeck noise, τη̇ = −η + √(2D) ξ; 0 for white noise.
        omega0: the undamped angular frequency.
        x0: the starting position, below the threshold.
        v0: the starting velocity.
        threshold: the level x_b.
        initial_noise: "zero" starts Ornstein–Uhlenbeck noise at 0, "stationary" draws it from N(0, D/τ).

    Raises:
        ValueError: naming the argument and what is wrong with it.
    """

    gamma: float
    D: float
    tau: float = 0.0
    omega0: float = 1.0
    x0: float = -1.0
    v0: float = 0.0
    threshold: float = 1.0
    initial_noise: str = "zero"

    def __post_init__(self) -> None:
        omega0 = checks.positive("omega0", self.omega0)
        x0, threshold = checks.finite("x0", self.x0), checks.finite("threshold", self.threshold)
        checks.below_threshold("x0", x0, threshold)
        row = _unit_intensity(
            checks.gamma("gamma", self.gamma, omega0),
            checks.tau("tau", self.tau, omega0),
            omega0,
            x0,
            checks.finite("v0", self.v0),
            threshold,
            checks.choice("initial_noise", self.initial_noise, checks.INITIAL_NOISES),
        )
        self._adopt(row.amplified(math.sqrt(checks.positive("D", self.D))), "D")


@lru_cache(maxsize=16)
def _unit_intensity(
    gamma: float, tau: float, omega0: float, x0: float, v0: float, threshold: float, initial_noise: str
) -> Process:
    """The process at D = 1. Scaling it gives every D the same matrices, to the last bit."""
    if tau == 0:
        drift = np.array([[0, 1], [-(omega0**2), -gamma]])
        noise, start, variance = [0, math.sqrt(2)], [x0, v0], [0.0, 0.0]
    else:
        drift = np.array([[0, 1, 0], [-(omega0**2), -gamma, 1], [0, 0, -1 / tau]])
        noise, start = [0, 0, math.sqrt(2) / tau], [x0, v0, 0]
        variance = [0, 0, 1 / tau if initial_noise == "stationary" else 0]
    return standardise(
        drift, np.array(noise)[:, None], np.zeros(len(drift)), np.array(start), np.diag(variance), threshold
    )
