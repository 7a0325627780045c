"""A linear Gaussian system as its user states it."""

import difflib
import math
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from upcross.gaussian.process import Process, spreads
from upcross.gaussian.standardise import standardise, stationary_covariance
from upcross.models import checks
from upcross.numerics.arrays import Floats

if TYPE_CHECKING:
    from upcross.models.nonlinear import AnyProcess

MAX_DIMENSION = 12
MAX_STIFFNESS = 1e10
MAX_LEVEL = 1e5
MAX_Q = 1e3
_ARGUMENTS = ("drift", "noise", "start", "threshold", "input", "start_covariance")


class AnyModel:
    """The time scales that every model has. They are NaN for a nonlinear one, except for `tau_rel`."""

    _process: "AnyProcess"

    @property
    def log_rice_rate(self) -> float:
        """ln n0, finite however rare the crossings; NaN without a stationary state."""
        return self._process.log_n0

    @property
    def rice_rate(self) -> float:
        """n0, the stationary rate of crossings of either threshold; 0 where it underflows."""
        return math.exp(self.log_rice_rate)

    @property
    def rice_time(self) -> float:
        """T_R = 1/n0; infinite where it overflows."""
        with np.errstate(over="ignore"):
            return float(np.exp(-self.log_rice_rate))

    @property
    def tau_rel(self) -> float:
        """The paper's relaxation time 2/γ, where −γ multiplies the watched velocity in its own equation.

        NaN for a system in which that coefficient is not negative; `tau_slow` is always defined.
        """
        return self._process.tau_rel

    @property
    def tau_slow(self) -> float:
        """The true relaxation time: 1/min(−Re λ) over the eigenvalues of the drift; inf if unstable."""
        return self._process.tau_slow


class LinearSystem(AnyModel):
    """The system dz = (drift·z + input) dt + noise·dW, watched until z[0] reaches a threshold.

    Any consistent units will do; times and rates come back in the same ones. The arguments are copied, and a
    model cannot be changed afterwards.

    Args:
        drift: n × n, stable. Its first row gives the velocity of z[0].
        noise: n × m for m independent Wiener processes, or n values for one. Its first row must be zero,
            so that z[0] has a velocity.
        start: the mean of z(0), with z[0] below the threshold.
        threshold: the level that z[0] is to reach.
        input: a constant term, n values.
        start_covariance: the covariance of z(0), n × n, with zeros in its first row and column.

    Raises:
        ValueError: naming the argument and what is wrong with it.
    """

    def __init__(
        self,
        drift: ArrayLike,
        noise: ArrayLike,
        start: ArrayLike,
        threshold: float,
        input: ArrayLike | None = None,
        start_covariance: ArrayLike | None = None,
    ) -> None:
        drift = checks.real_array("drift", drift)
        if drift.ndim != 2 or drift.shape[0] != drift.shape[1] or not 1 <= len(drift) <= MAX_DIMENSION:
            raise ValueError(
                f"drift: must be a square matrix of up to {MAX_DIMENSION} rows, not {drift.shape}"
            )
        n = len(drift)
        noise = checks.real_array("noise", noise)
        if noise.ndim not in (1, 2) or len(noise) != n or not noise.size:
            raise ValueError(f"noise: must have {n} rows, as drift has, not shape {noise.shape}")
        noise = noise.reshape(n, -1)
        start = _shaped("start", start, (n,))
        threshold = checks.finite("threshold", threshold)
        input = np.zeros(n) if input is None else _shaped("input", input, (n,))
        covariance = np.zeros((n, n)) if start_covariance is None else _start_covariance(start_covariance, n)
        checks.below_threshold("start[0]", start[0], threshold)
        if noise[0].any():
            raise ValueError(
                "noise: its first row must be zero. White noise on z[0] leaves it without a velocity (it is "
                "not differentiable), so upcrossings cannot be counted; filter the noise through another "
                "coordinate"
            )
        check_relaxation("drift", drift)
        stated = dict(zip(_ARGUMENTS, (drift, noise, start, threshold, input, covariance), strict=True))
        stationary = stationary_covariance(drift, noise @ noise.T)
        self._set_process(standardise(drift, noise, input, start, covariance, threshold, stationary), "noise")
        object.__setattr__(self, "_stated", stated)

    def _set_process(self, process: Process, noise_name: str) -> None:
        check_distance(noise_name, process)
        object.__setattr__(self, "_process", process)

    _stated: dict[str, Any]

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse what looks like a change of the model. A label, or a subclass's own state, may be stored."""
        stated = vars(self).get("_stated", {})
        if name in stated and np.array_equal(np.ravel(value), np.ravel(stated[name])):
            pass  # A subclass keeps its own copy of an argument.
        elif (
            name in stated
            or isinstance(getattr(LinearSystem, name, None), property)
            or (type(self) is LinearSystem and difflib.get_close_matches(name, stated, cutoff=0.8))
        ):
            raise self._refusal(name)
        object.__setattr__(self, name, value)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _ARGUMENTS:
                raise self._refusal(name, "is not kept, and cannot be changed")
            return object.__getattribute__(self, name)

    def _refusal(self, name: str, problem: str = "cannot be changed") -> FrozenInstanceError:
        return FrozenInstanceError(f"{name}: {problem} once the model is made; {self._HOW_TO_CHANGE}")

    _HOW_TO_CHANGE = "make a new LinearSystem from the changed arguments"


def process_of(model: AnyModel) -> "AnyProcess":
    """The standard form of a model."""
    if not isinstance(model, AnyModel):
        raise ValueError(
            f"model: must be an Oscillator or a LinearSystem, or a Model, not {type(model).__name__}"
        )
    return model._process


def _shaped(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = checks.real_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name}: must have shape {shape} to match drift, not {array.shape}")
    return array


def _start_covariance(value: ArrayLike, n: int) -> Floats:
    covariance = _shaped("start_covariance", value, (n, n))
    if covariance[0].any() or covariance[:, 0].any():
        raise ValueError("start_covariance: its first row and column must be zero, since z[0] starts fixed")
    spread = spreads(np.abs(covariance))
    correlation = covariance / np.outer(spread, spread)
    if np.abs(correlation - correlation.T).max() > 1e-9 or np.linalg.eigvalsh(correlation).min() < -1e-9:
        raise ValueError("start_covariance: must be symmetric and positive semi-definite")
    return covariance


def check_distance(name: str, process: Process) -> None:
    distance = max(abs(process.threshold), abs(process.start[0]), abs(process.start[1]) / process.frequency)
    if not distance <= MAX_LEVEL * process.sigma < math.inf:
        raise checks.OutOfRange(
            f"{name}: past the limits; the start and the threshold must be within {MAX_LEVEL:g} "
            f"stationary standard deviations (here {process.sigma:.3g}) of the mean"
        )


def check_relaxation(name: str, drift: Floats) -> None:
    eigenvalues = np.linalg.eigvals(drift)
    slowest = eigenvalues[np.argmax(eigenvalues.real)]
    fastest = np.abs(eigenvalues).max()
    if slowest.real >= -1e-14 * fastest:
        raise checks.OutOfRange(
            f"{name}: the system is unstable, with no stationary state; the eigenvalue {slowest:.4g} "
            "does not have a negative real part"
        )
    if fastest > -MAX_STIFFNESS * slowest.real:
        raise checks.OutOfRange(
            f"{name}: too stiff; its rates differ by more than a factor of {MAX_STIFFNESS:g}"
        )
    if (np.abs(eigenvalues.imag) / MAX_Q > -2.001 * eigenvalues.real).any():
        raise checks.OutOfRange(f"{name}: it rings too long; the limit is a Q factor of {MAX_Q:g}")
