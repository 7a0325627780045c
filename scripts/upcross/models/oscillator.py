"""The paper's oscillator, as one constructor of a linear system."""

import math
from dataclasses import asdict, dataclass, fields

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.standardise import standardise
from upcross.models import checks
from upcross.models.system import MAX_Q, LinearSystem

# In units of omega0.
GAMMA_RANGE = (1 / MAX_Q, 1e4)
TAU_RANGE = (1e-5, 1e4)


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

    _HOW_TO_CHANGE = "make a changed copy, as in dataclasses.replace(model, D=0.2)"

    def __post_init__(self) -> None:
        # An array among the fields could be written into later.
        for field in fields(Oscillator):
            value = checks.scalar(getattr(self, field.name))
            if field.type is float and not isinstance(value, int):
                value = checks.finite(field.name, value)
            object.__setattr__(self, field.name, value)
        omega0 = checks.positive("omega0", self.omega0)
        x0, threshold = checks.finite("x0", self.x0), checks.finite("threshold", self.threshold)
        checks.below_threshold("x0", x0, threshold)
        row = _unit_intensity(
            _checked_gamma(self.gamma, omega0),
            _checked_tau(self.tau, omega0),
            omega0,
            x0,
            checks.finite("v0", self.v0),
            threshold,
            checks.choice("initial_noise", self.initial_noise, checks.INITIAL_NOISES),
        )
        self._set_process(row.amplified(math.sqrt(checks.positive("D", self.D))), "D")


def _refuse_change(model: Oscillator, name: str, *value: object) -> None:
    if type(model) is Oscillator or name in model.__dataclass_fields__:
        raise model._refusal(name)
    (object.__setattr__ if value else object.__delattr__)(model, name, *value)


# A frozen dataclass may not define these, and its own do not say what to do instead.
Oscillator.__setattr__ = Oscillator.__delattr__ = _refuse_change  # type: ignore[assignment]


def describe(model: Oscillator) -> str:
    """The parameters on one line. `initial_noise` is left out under white noise, where it has no effect."""
    *numbers, (key, choice) = asdict(model).items()
    return ", ".join(
        [f"{name} = {value:g}" for name, value in numbers] + [f"{key} = {choice}"] * bool(model.tau)
    )


def _checked_gamma(value: object, omega0: float) -> float:
    gamma, (low, high) = checks.positive("gamma", value), GAMMA_RANGE
    if not low <= gamma / omega0 <= high:
        raise ValueError(f"gamma: {gamma:g} is past the limits, {low:g} to {high:g} times omega0")
    return gamma


def _checked_tau(value: object, omega0: float) -> float:
    tau, (low, high) = checks.finite("tau", value), TAU_RANGE
    if tau < 0:
        raise ValueError(f"tau: must be 0 (white noise) or above, not {tau:g}")
    if tau and not low <= tau * omega0 <= high:
        raise ValueError(
            f"tau: {tau:g} is past the limits, {low:g} to {high:g} over omega0; use 0 for white noise"
        )
    return tau


def _unit_intensity(
    gamma: float, tau: float, omega0: float, x0: float, v0: float, threshold: float, initial_noise: str
) -> Process:
    """The process at D = 1. Scaling it gives every D the same matrices, to the last bit.

    The stationary covariance is in closed form, so that neither the Snakefile nor a job waits for SciPy.
    """
    response = 1 / (1 + gamma * tau + (omega0 * tau) ** 2)
    vv = response / gamma
    xx = vv * (1 + gamma * tau) / omega0**2
    if tau == 0:
        drift, stationary = np.array([[0, 1], [-(omega0**2), -gamma]]), np.diag([xx, vv])
        noise, start, variance = [0, math.sqrt(2)], [x0, v0], [0.0, 0.0]
    else:
        drift = np.array([[0, 1, 0], [-(omega0**2), -gamma, 1], [0, 0, -1 / tau]])
        stationary = np.array(
            [[xx, 0, tau * response], [0, vv, response], [tau * response, response, 1 / tau]]
        )
        noise, start = [0, 0, math.sqrt(2) / tau], [x0, v0, 0]
        variance = [0, 0, 1 / tau if initial_noise == "stationary" else 0]
    no_input, covariance = np.zeros(len(drift)), np.diag(variance)
    return standardise(
        drift, np.array(noise)[:, None], no_input, np.array(start), covariance, threshold, stationary
    )
