"""A cell's densities in a few hundred 16-bit numbers each."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from upcross.methods.registry import METHODS, REFERENCES
from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

# A time is a step on a logarithmic scale across its cell's window. A density is a step down from the
# cell's highest, over DECADES decades, so it keeps three digits even at 10⁻¹⁰⁰⁰.
STEPS = 65534
NO_VALUE = 65535
DECADES = 40

_LOG_FIRST_DENSITY = math.log(1e-7)
_LAST_S = math.log(1e4)
_MOST_HORIZONS = 30
_SHARE_FOR_PEAKS = 0.65


class Limits(NamedTuple):
    """Decimal logarithms of a cell's first and last time, and of the highest and lowest density to show."""

    first: float
    last: float
    top: float
    floor: float


def sample(laws: Mapping[str, Passage], names: Sequence[str], points: int) -> tuple[Limits, np.ndarray]:
    """The limits, and the codes of the times followed by those of each name's density."""
    codes = np.full((1 + len(names), points), NO_VALUE, dtype=np.uint16)
    # A method that failed has no finite S.
    laws = {name: laws[name] for name in METHODS if name in laws and np.isfinite(laws[name].S).all()}
    if not laws:
        codes[0] = 0
        return Limits(0, 1, 0, -4), codes
    # The first smooth curve without a breakdown shows where the peaks are; a sampled one would show noise.
    guide = laws[min(laws, key=lambda name: (METHODS[name].is_sampled, laws[name].breaks_down))]
    reference = next((laws[name] for name in REFERENCES if name in laws), guide)
    first, last = _window(guide, reference)
    codes[0] = np.round(_positions(guide, first, last, points) * STEPS)
    t = np.minimum(first * (last / first) ** (codes[0] / STEPS), last)
    logs = np.full((len(names), points), np.nan)
    for row, name in enumerate(names):
        if name in laws:
            logs[row] = laws[name].log_density_at(t) / math.log(10)
    top = _largest(logs, 0.0)
    depth = np.round((top - logs) / DECADES * STEPS)
    codes[1:] = np.where(np.isnan(depth), NO_VALUE, np.clip(depth, 0, STEPS))
    floor = np.clip(_largest(logs[:, -1], top) - 1.5, top - DECADES + 1, top - 4)
    return Limits(math.log10(first), math.log10(last), top, float(floor)), codes


def _largest(values: Floats, otherwise: float) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.max()) if finite.size else otherwise


def _window(guide: Passage, reference: Passage) -> tuple[float, float]:
    """From where the density rises until nearly all paths have passed, or the tail has long been level."""
    log_density = guide.log_hazard - guide.S
    risen = log_density >= _largest(log_density, 0.0) + _LOG_FIRST_DENSITY
    first = guide.t[max(int(np.argmax(risen)) - 1, 1)]
    last = _MOST_HORIZONS * max(guide.horizon, reference.horizon)
    if reference.S[-1] >= _LAST_S:
        last = float(np.interp(_LAST_S, reference.S, reference.t))
    elif reference.log_kappa > -math.log(last):
        last = reference.horizon + (_LAST_S - reference.S[-1]) * math.exp(-reference.log_kappa)
    if reference.is_on_window:
        last = min(last, reference.horizon)
        return float(min(first, last / 2)), last
    return float(first), max(last, 2 * first)


def _positions(guide: Passage, first: float, last: float, points: int) -> Floats:
    """Positions from 0 to 1 across the window: partly even in log T, partly where the rate bends."""
    position = np.log(guide.t[1:] / first) / math.log(last / first)
    inside = (position > 0) & (position < 1)
    t, height = guide.t[1:][inside], guide.log_hazard[1:][inside]
    if len(t) < 3:
        return np.linspace(0, 1, points)
    # A chord misses a curve by its curvature times the step squared. Deep troughs are off the plot.
    height = np.fmax(height, _largest(height, 0.0) - DECADES * math.log(10))
    bend = np.sqrt(np.abs(np.diff(np.diff(height) / np.diff(t))) * (t[2:] - t[:-2]))
    needed = np.r_[0, 0, np.minimum(bend, 1).cumsum(), 0, 0]
    needed[-2:] = needed[-3]
    position = np.r_[0, position[inside], 1]
    progress = position * (1 - _SHARE_FOR_PEAKS) + _SHARE_FOR_PEAKS * needed / max(needed[-1], 1e-9)
    return np.interp(np.linspace(0, progress[-1], points), progress, position)
