"""The bins in which the crossings of free paths are counted, placed by a pilot's crossings."""

import math

import numpy as np

from upcross.numerics.arrays import Floats

_QUANTILES, _MOST_BINS = 64, 400
_EVEN_BINS, _STEADY_BINS = (64, 200), 64
_FEWEST_BINS, _CROSSINGS_PER_BIN = 24, 40
# A bin may be wider than the one before by this share.
_GROWTH = 0.1


def bin_edges(
    times: Floats, paths: int, total: float, step: float, steady: float, end: float
) -> tuple[Floats, int]:
    """The edges, and the first of the equal bins that follow the time `steady`.

    `times` are the sorted crossings of the pilot's `paths`, and `total` is how many the whole run will have.
    No bin is wider than a later one, since the table of n2 resolves a peak at all earlier times and lags.
    """
    first, most = (
        max(times[0] - (times[len(times) // 100] - times[0]), 0),
        max(total / _CROSSINGS_PER_BIN, _FEWEST_BINS),
    )
    span = max(min(steady, end) - first, 0)
    early = max(span / np.clip(span / (1.5 * step), *_EVEN_BINS), (end - first) / most, (end - first) / 1000)
    late = max(early, (end - steady) / _STEADY_BINS)
    # A crossing matters less once most paths have passed.
    mass = -np.expm1(-np.arange(len(times)) / paths / 2)
    quantiles = np.interp(
        np.linspace(0, mass[-1], 1 + int(np.clip(len(times) / 50, 2, _QUANTILES))), mass, times
    )
    is_early = quantiles[1:] < steady
    ends, widths = (
        np.append(quantiles[1:][is_early], first + span),
        np.append(np.diff(quantiles)[is_early], early),
    )
    scale = 1.0
    while True:
        edges, first_steady = [first], math.inf
        while edges[-1] < end and len(edges) <= _MOST_BINS + 1:
            width = (scale * widths + _GROWTH * np.maximum(edges[-1] - ends, 0)).min(initial=late)
            if width == late and edges[-1] >= steady:
                first_steady = min(first_steady, len(edges) - 1)
            edges.append(edges[-1] + max(width, 1e-9 * edges[-1]))
        if edges[-1] >= end and len(edges) <= min(1.5 * most + 2, _MOST_BINS + 1):
            fitted = first + (np.array(edges) - first) * ((end - first) / (edges[-1] - first))
            return np.append(fitted[:-1], end), int(min(first_steady, len(edges) - 1))
        scale *= 1.15
