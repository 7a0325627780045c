"""Bring a system's matrices into standard form."""

import math

import numpy as np

from upcross.gaussian.forcing import Forcing
from upcross.gaussian.process import Process, spreads
from upcross.numerics.arrays import Floats


def standardise(
    drift: Floats,
    noise: Floats,
    input: Floats,
    start: Floats,
    start_covariance: Floats,
    threshold: float,
    stationary: Floats,
    lower: float = -math.inf,
    t_max: float = math.inf,
    forcing: Forcing | None = None,
) -> Process:
    """Centre the state, make the velocity its second coordinate, and scale by the `stationary` covariance.

    With a `forcing`, which then holds the input, that covariance is the one of the `stabilised` drift.
    """
    if not stationary[0, 0] > 0:
        raise ValueError("noise: it never reaches z[0], so the passage is not random")
    spread = _units(stationary, stabilised(drift, t_max) if forcing else drift)
    mean = np.zeros_like(start) if forcing else stationary_mean(drift, input, stationary)

    # The velocity takes the place of the coordinate that contributes most to it.
    replaced = 1 + int(np.argmax(np.abs(drift[0, 1:]) * np.sqrt(np.diag(stationary)[1:])))
    kept = [index for index in range(1, len(drift)) if index != replaced]
    unit = np.diag(1 / spread)
    basis = np.vstack([unit[0], drift[0] / spread[0], unit[kept]])
    inverse = spread[:, None] * np.linalg.inv(basis * spread)

    def transformed(covariance: Floats) -> Floats:
        result = product(product(basis, covariance), basis.T)
        return (result + result.T) / 2

    standard_noise = product(basis, noise)
    standard_drift = basis @ drift @ inverse
    standard_drift[0] = np.eye(len(drift))[1]
    standard_stationary = transformed(stationary)
    if not forcing:
        standard_stationary[0, :2] = standard_stationary[:2, 0] = 1, 0
    return Process(
        drift=standard_drift,
        diffusion=standard_noise @ standard_noise.T,
        start_covariance=transformed(start_covariance),
        typical_covariance=standard_stationary,
        start=spread[0] * basis @ (start - mean),
        threshold=float(threshold - mean[0]),
        sigma=float(spread[0]),
        lower=float(lower - mean[0]),
        t_max=t_max,
        forcing=forcing and forcing.transformed(basis, spread[0], 1.0),
    )


def stabilised(drift: Floats, t_max: float) -> Floats:
    """A drift whose stationary covariance is of the size that this one's reaches within the window.

    A growing mode becomes one that decays as fast, since paths pass before it has grown much.
    """
    growth = np.linalg.eigvals(drift).real.max()
    return drift - (growth + max(abs(growth), 1 / t_max)) * np.eye(len(drift))


def product(left: Floats, right: Floats) -> Floats:
    """Entries that cancel to rounding become 0, since whether noise drives the velocity decides much else."""
    product = left @ right
    return np.where(np.abs(product) > 1e-14 * (np.abs(left) @ np.abs(right)), product, 0.0)


def stationary_mean(drift: Floats, input: Floats, stationary: Floats) -> Floats:
    spread = _units(stationary, drift)
    return -spread * np.linalg.solve(drift * spread / spread[:, None], input / spread)


def stationary_covariance(drift: Floats, diffusion: Floats) -> Floats:
    """Solve the Lyapunov equation, so that each entry is accurate whatever the units of its coordinates.

    The solver is accurate in norm only. So it runs in units of a first guess at the standard deviations, and
    then in units of those that it found. It is NumPy's, on the n² unknowns: the Snakefile builds models, and
    every cluster job would otherwise wait for SciPy to load.
    """
    rate = np.abs(np.linalg.eigvals(drift)).max()
    guess = np.sqrt(np.diag(diffusion) / rate)
    for _ in drift:
        guess = np.where(guess > 0, guess, np.abs(drift) @ guess / rate)
    noisy, covariance = np.ix_(guess > 0, guess > 0), np.diag(guess**2)
    for _ in range(2 if guess.any() else 0):
        spread = np.where(np.diag(covariance) > 0, spreads(covariance), guess)[guess > 0]
        scaled, scale = drift[noisy] * spread / spread[:, None], np.outer(spread, spread)
        flow = np.kron(scaled, np.eye(len(scaled))) + np.kron(np.eye(len(scaled)), scaled)
        solution = np.linalg.solve(flow, -(diffusion[noisy] / scale).ravel()).reshape(scaled.shape)
        covariance[noisy] = (solution + solution.T) / 2 * scale
    return covariance


def _units(stationary: Floats, drift: Floats) -> Floats:
    """Standard deviations. Without noise, the value at which a coordinate moves another by its unit."""
    spread = np.sqrt(np.maximum(np.diag(stationary), 0))
    for _ in range(0 if spread.all() else len(drift)):
        rate, known = np.abs(np.linalg.eigvals(drift)).max(), spread > 0
        effect = (np.abs(drift[known]) / spread[known, None]).max(axis=0, initial=0)
        spread = np.where(known | (effect == 0), spread, rate / np.where(effect > 0, effect, 1.0))
    return np.where(spread > 0, spread, 1.0)
