"""Bring a system's matrices into standard form."""

import numpy as np

from upcross.gaussian.process import Process, spreads
from upcross.numerics.arrays import Floats


def standardise(
    drift: Floats, noise: Floats, input: Floats, start: Floats, start_covariance: Floats, threshold: float
) -> Process:
    """Centre the state, make the velocity its second coordinate, and scale by the stationary spread."""
    stationary = _stationary_covariance(drift, noise @ noise.T)
    if not stationary[0, 0] > 0:
        raise ValueError("noise: it never reaches z[0], so the passage is not random")
    spread = spreads(stationary)
    mean = -spread * np.linalg.solve(drift * spread / spread[:, None], input / spread)

    # The velocity takes the place of the coordinate that contributes most to it.
    replaced = 1 + int(np.argmax(np.abs(drift[0, 1:]) * np.sqrt(np.diag(stationary)[1:])))
    kept = [index for index in range(1, len(drift)) if index != replaced]
    unit = np.diag(1 / spread)
    basis = np.vstack([unit[0], drift[0] / spread[0], unit[kept]])
    inverse = spread[:, None] * np.linalg.inv(basis * spread)

    def transformed(covariance: Floats) -> Floats:
        result = _product(_product(basis, covariance), basis.T)
        return (result + result.T) / 2

    standard_noise = _product(basis, noise)
    standard_drift = basis @ drift @ inverse
    standard_drift[0] = np.eye(len(drift))[1]
    standard_stationary = transformed(stationary)
    standard_stationary[0, :2] = standard_stationary[:2, 0] = 1, 0
    return Process(
        drift=standard_drift,
        diffusion=standard_noise @ standard_noise.T,
        start_covariance=transformed(start_covariance),
        stationary_covariance=standard_stationary,
        start=spread[0] * basis @ (start - mean),
        threshold=float(threshold - mean[0]),
        sigma=float(spread[0]),
    )


def _product(left: Floats, right: Floats) -> Floats:
    """Entries that cancel to rounding become 0, since whether noise drives the velocity decides much else."""
    product = left @ right
    return np.where(np.abs(product) > 1e-14 * (np.abs(left) @ np.abs(right)), product, 0.0)


def _stationary_covariance(drift: Floats, diffusion: Floats) -> Floats:
    """Solve the Lyapunov equation twice, the second time in the units that the first one found."""
    reached = np.diag(diffusion) > 0
    for _ in drift:
        reached = reached | (drift[:, reached] != 0).any(axis=1)
    covariance = np.zeros_like(drift)
    identity = np.eye(len(drift))
    for _ in range(2):
        spread = spreads(covariance)
        scaled, scale = drift * spread / spread[:, None], np.outer(spread, spread)
        operator = np.kron(scaled, identity) + np.kron(identity, scaled)
        solution = np.linalg.solve(operator, -(diffusion / scale).ravel()).reshape(drift.shape)
        covariance = (solution + solution.T) / 2 * scale * np.outer(reached, reached)
    return covariance
