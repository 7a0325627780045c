"""The parts of a system that may depend on time, as polynomials on panels of the window."""

from dataclasses import dataclass

import numpy as np

from upcross.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Forcing:
    """The last two axes of each table are the panel and its Gauss node."""

    edges: Floats
    breaks: Floats
    """The edges at which something may jump or have a kink."""
    drive: Floats
    """By coordinate, what is added to its rate of change."""
    noise: Floats | None
    """By coordinate and noise, the factor in the equation of y. None if no factor changes."""
    thresholds: Floats
    """The upper, and then any lower one."""

    def transformed(self, basis: Floats, length: float, time: float) -> "Forcing":
        """For y′ = basis·y and z′ = length·basis·z, with `time` as the unit of time."""
        noise = None if self.noise is None else np.tensordot(basis, self.noise, 1) * np.sqrt(time)
        drive = np.tensordot(basis, self.drive, 1) * (length * time)
        return Forcing(self.edges / time, self.breaks / time, drive, noise, self.thresholds)
