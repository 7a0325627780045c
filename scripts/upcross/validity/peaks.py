"""The peaks of a reference's density, and how well an approximation follows the early ones."""

import math
from dataclasses import dataclass
from enum import IntEnum
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

# A peak counts if its prominence is at least these shares of the highest peak and of its own height.
PROMINENCE_OF_HIGHEST = 0.02
PROMINENCE_OF_OWN = 0.2
EARLY_PEAKS = 3

# A bound on the chance that noise makes a peak in one histogram.
_FALSE_PEAK = 1e-3
_PATHS_PER_BIN = 2000
_BINS_PER_PERIOD = 8
_BINS_PER_E_FOLD = 4


class Shape(IntEnum):
    UNKNOWN = 0
    ONE_PEAK = 1
    TWO_PEAKS = 2
    MANY_PEAKS = 3


class PeakError(NamedTuple):
    peak_error: float
    peak_error_bound: float


@dataclass(frozen=True, eq=False)
class Peaks:
    """The peaks that are certainly there."""

    reference: Passage
    times: Floats
    complete: bool
    """False if noise could hide another."""
    paths: float | None = None
    windows: Floats | None = None
    """For a simulation, the start and end of the three bins around each peak."""

    @property
    def count(self) -> float:
        return len(self.times) if self.complete else math.nan

    @property
    def shape(self) -> Shape:
        seen = Shape(min(len(self.times), Shape.MANY_PEAKS))
        return seen if self.complete or seen == Shape.MANY_PEAKS else Shape.UNKNOWN

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else math.nan

    def error_of(self, passage: Passage) -> PeakError:
        """The relative error of the density at the worst early peak that comes before any breakdown."""
        if self.windows is None:
            times = self.times[:EARLY_PEAKS]
            with np.errstate(over="ignore"):
                errors = np.expm1(passage.log_density_at(times) - self.reference.log_density_at(times))
            bounds = np.zeros_like(errors)
        else:
            assert self.paths is not None
            true, found = (
                np.diff(law.cdf_at(self.windows[:EARLY_PEAKS]))[:, 0] for law in (self.reference, passage)
            )
            errors, bounds = found / true - 1, 1.96 * found / true / np.sqrt(self.paths * true)
        if np.isnan(errors).all():
            return PeakError(math.nan, math.nan)
        worst = np.nanargmax(np.abs(errors) - bounds)
        return PeakError(float(errors[worst]), float(bounds[worst]))


def exact_peaks(reference: Passage) -> Peaks:
    log_density = reference.log_hazard - reference.S
    if not reference.converged or not np.isfinite(log_density.max()):
        return Peaks(reference, np.empty(0), complete=False)
    density = np.exp(log_density - log_density.max())
    index, prominence, needed = _maxima(density)
    return Peaks(reference, _vertices(reference.t, density, index[prominence >= needed]), complete=True)


def simulated_peaks(reference: Passage, paths: float, period: float) -> Peaks:
    """Count the peaks of a histogram that exceed its noise. `period` is NaN without oscillation."""
    edges, counts = _histogram(reference, paths, period)
    if not reference.converged or not counts.any():
        return Peaks(reference, np.empty(0), complete=False)
    widths = np.diff(edges)
    # Two bins of exactly the same height would each have the prominence of the whole hill, so break ties.
    density = counts / widths * (1 - 1e-12 * np.arange(len(counts)))
    index, prominence, needed = _maxima(density)
    # Poisson noise of a peak less its trough. The trough's bin is no narrower, as it holds fewer paths.
    noise = np.sqrt(2 * density[index] - prominence) / np.sqrt(widths[index])
    # Any pair of bins could be that peak and trough.
    is_real = prominence > -NormalDist().inv_cdf(_FALSE_PEAK / len(counts) ** 2) * noise
    is_uncertain = ~is_real & (prominence + noise >= needed)
    # A stretch without paths shows no maximum, yet its density could be that of three paths a bin.
    too_empty = (counts < 3) & (3 / widths > PROMINENCE_OF_HIGHEST * density.max())
    too_empty &= np.arange(len(counts)) >= min(index[is_real], default=0)
    index = index[is_real & (prominence >= needed)]
    complete = index.size > 0 and not is_uncertain.any() and not too_empty.any()
    times = _smoothed_peak_times(reference, edges[index] + widths[index] / 2)
    windows = edges[np.clip(np.searchsorted(edges, times)[:, None] + [-2, 1], 0, len(widths))]
    return Peaks(reference, times, complete, paths, windows)


def _smoothed_peak_times(reference: Passage, rough: Floats) -> Floats:
    """Place each peak by the simulation's smooth density, since its highest bin is high partly by chance."""
    density = np.exp(reference.log_hazard - reference.S)
    index = _maxima(density)[0]
    index = index[np.argsort(-density[index])]
    vertices = _vertices(reference.t, density, index)
    nearest_peak = np.searchsorted((rough[1:] + rough[:-1]) / 2, vertices)
    return np.array([next(iter(vertices[nearest_peak == peak]), time) for peak, time in enumerate(rough)])


def _histogram(reference: Passage, paths: float, period: float) -> tuple[Floats, Floats]:
    """Merge a simulation's intervals until each holds enough paths, or is as wide as a peak allows."""
    t, passed = reference.t, -paths * np.expm1(-reference.S)
    progress = np.diff(passed) / _PATHS_PER_BIN + np.diff(t) * np.fmax(
        _BINS_PER_PERIOD / period, _BINS_PER_E_FOLD / t[1:]
    )
    starts = np.unique(np.floor(np.append(0, progress.cumsum())), return_index=True)[1]
    # What is left over at the end joins the last bin.
    nodes = np.append(starts[: max(len(starts) - 1, 1)], len(t) - 1)
    # Whole counts stay whole, although S has been rounded.
    return t[nodes], np.diff(passed[nodes]).round(2)


def _maxima(density: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Each local maximum's index, prominence, and the prominence at which it counts.

    The density is 0 before the start, and its tail falls to 0 without another maximum.
    """
    from scipy.signal import find_peaks  # It takes a second to import, and only the comparison needs it.

    index, found = find_peaks(np.pad(density, 1), prominence=0)
    needed = np.maximum(PROMINENCE_OF_HIGHEST * density.max(), PROMINENCE_OF_OWN * density[index - 1])
    return index - 1, found["prominences"], needed


def _vertices(t: Floats, density: Floats, index: np.ndarray) -> Floats:
    """The vertex of the parabola through each maximum and its neighbours."""
    around = np.clip(index[:, None] + [-1, 0, 1], 0, len(t) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise, fall = (np.diff(density[around]) / np.diff(t[around])).T
        left, right = (t[around[:, 1:]] + t[around[:, :-1]]).T / 2
        vertex = left + (right - left) * rise / (rise - fall)
    return np.where((left <= vertex) & (vertex <= right), vertex, t[index])
