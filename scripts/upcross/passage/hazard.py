"""A law's hazard between the times at which it is tabulated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upcross.numerics.arrays import Floats

_NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
_NODES, WEIGHTS = (_NODES + 1) / 2, WEIGHTS / 2


def gauss_nodes(t: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate over each interval, both of shape (intervals, 5)."""
    widths = np.diff(t)[:, None]
    return t[:-1, None] + widths * _NODES, widths * WEIGHTS


@dataclass(frozen=True, eq=False)
class Hazard:
    t: Floats
    log_hazard: Floats

    def interval(self, times: Floats) -> np.ndarray:
        return np.clip(np.searchsorted(self.t, times, side="right") - 1, 0, len(self.t) - 2)

    @cached_property
    def _cubics(self) -> Floats:
        """ln S′ as the smoothest cubic through each interval, so that a jump disturbs its own interval only.

        The rows multiply the powers 1 to 3 of the time into the interval; NaN where there is no such cubic.
        """
        t, y = self.t, self.log_hazard
        if len(t) < 4:
            return np.full((3, len(t) - 1), np.nan)
        with np.errstate(invalid="ignore", over="ignore"):
            slope = np.diff(y) / np.diff(t)
            second = np.diff(slope) / (t[2:] - t[:-2])
            third = np.diff(second) / (t[3:] - t[:-3])
            roughness = np.full(len(t) + 1, np.inf)
            roughness[2:-2] = np.where(np.isfinite(third), np.abs(third), np.inf)
            # The centred stencil is the most accurate, so it gives way only to a much smoother one.
            choices = np.stack([roughness[1:-1] / 8, roughness[:-2], roughness[2:]])
            i = np.clip(np.arange(len(t) - 1) + np.array([-1, -2, 0])[choices.argmin(axis=0)], 0, len(t) - 4)
            a, b, c = (t[:-1] - t[i + node] for node in range(3))
            linear = slope[i] + second[i] * (a + b) + third[i] * (a * b + b * c + c * a)
            cubics = np.stack([linear, second[i] + third[i] * (a + b + c), third[i]])
        return np.where(np.isfinite(choices.min(axis=0)), cubics, np.nan)

    def log_at(self, index: np.ndarray, times: Floats) -> Floats:
        """ln S′ within each interval. Next to a zero of the rate, S′ itself is interpolated linearly."""
        first, last, into = self.log_hazard[index], self.log_hazard[index + 1], times - self.t[index]
        linear, square, cube = self._cubics[:, index]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = first + into * (linear + into * (square + into * cube))
            # Noisy or unresolved values can make a cubic swing far past its ends.
            values = np.array(values.clip(np.minimum(first, last) - 1, np.maximum(first, last) + 1))
            if (rough := np.isnan(values)).any():
                i = np.broadcast_to(index, rough.shape)[rough]
                part = into[rough] / (self.t[i + 1] - self.t[i])
                y = self.log_hazard
                values[rough] = np.logaddexp(y[i] + np.log1p(-part), y[i + 1] + np.log(part))
        return values

    def fraction_of_S(self, index: np.ndarray, times: Floats) -> Floats:
        """The fraction of its interval's increase in S up to each time. Both are flat arrays."""
        left, right = self.t[index], self.t[index + 1]
        top = np.maximum(self.log_hazard[index], self.log_hazard[index + 1])
        widths = np.stack([times - left, right - left])
        with np.errstate(invalid="ignore", divide="ignore"):
            hazard = np.exp(self.log_at(index, left + widths * _NODES[:, None, None]) - top)
            part, whole = widths * (hazard * WEIGHTS[:, None, None]).sum(axis=0)
            share = part / whole
        return np.where(np.isfinite(share), share.clip(0, 1), widths[0] / widths[1])
