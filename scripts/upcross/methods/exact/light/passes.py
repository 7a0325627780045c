"""Nodes for the crossings of a lightly damped path, which passes each threshold once a period.

A crossing is labelled by its velocity and by the time of the peak that follows it. That time is a number of
periods and a phase after a peak of the mean path. A first crossing has an amplitude within a few `wander`
of the threshold, so the number of nodes does not grow as the damping falls.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from upcross.gaussian.process import Process
from upcross.methods.exact.light.ringing import Ringing
from upcross.numerics.arrays import Floats

_REACH = 5.0
"""In units of `wander`: no amplitude grows by more in one period."""
_DEPTH = 16.0
"""Phases and amplitudes whose density is below its largest by more e-folds are left out."""
_VELOCITIES, _PHASES_OF_PIECE = 9, 8


class Lane(NamedTuple):
    """The crossings of one side."""

    side: int
    level: float
    fastest: float
    ends: np.ndarray
    """The amplitudes at Gauss's nodes for the velocities up to `fastest`."""
    flux: Floats
    lead: Floats
    """The time from each crossing to its peak."""
    first_peak: float
    """The mean path's, in period 0."""


class Passes(NamedTuple):
    lanes: list[Lane]
    """In the order of their peaks within a period."""
    opening_side: int
    opening_end: float
    """Crossings of that side whose peak comes earlier form the opening pass. They are all first ones."""


def plan_passes(process: Process, ringing: Ringing, fineness: float) -> Passes:
    gap = ringing.period / len(process.sides)
    # A peak that is more than a quarter of the gap past is out of reach, so the next one opens.
    number, peak = divmod(np.angle(ringing.start) / ringing.omega + gap / 4, gap)
    peak, opening = peak - gap / 4, process.sides[int(number) % len(process.sides)]
    sides = (-opening, opening) if len(process.sides) == 2 else (opening,)
    # A start of a higher amplitude crosses in the opening pass, unless that is over or on the other side.
    highest = abs(ringing.start) if len(sides) == 2 or peak < _REACH * ringing.wander / process.level else 0.0
    lanes = [
        _lane(process, ringing, side, peak + gap * (1 + i), highest, fineness) for i, side in enumerate(sides)
    ]
    return Passes(lanes, opening, peak + ringing.period / 2)


def _lane(
    process: Process, ringing: Ringing, side: int, first_peak: float, highest: float, fineness: float
) -> Lane:
    level = process.threshold_of(side) / process.sigma
    excess = max(highest - level, 0)
    # The chance that the amplitude ever climbs a distance d above the threshold is below exp(−level·d).
    reach = min(_REACH * ringing.wander, _DEPTH / level) * fineness**0.3
    usual, fastest = (math.sqrt((level + rise) ** 2 - level**2) for rise in (reach, reach + excess))
    for_excess = max(1 + excess / (_REACH * ringing.wander), min(fastest / usual, 3))
    count = _VELOCITIES * fineness * len(process.sides) ** 0.25 * for_excess
    v, weights = gauss_rule(0.0, fastest, round(count))
    ends = ringing.amplitude(level, v)
    return Lane(side, level, fastest, side * ends, v * weights, np.angle(ends) / ringing.omega, first_peak)


def gauss_rule(low: Floats | float, high: Floats | float, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights along a new last axis."""
    nodes, weights = leggauss(count)
    half = np.subtract(high, low)[..., None] / 2
    return np.asarray(low)[..., None] + half * (nodes + 1), half * weights


def half_width(concentration: Floats) -> Floats:
    """Of the phases that matter under the law exp(κ cos θ)."""
    return np.arccos(1 - _DEPTH / np.maximum(concentration, _DEPTH / 2))


def earlier_phases(
    phases: Floats, of_start: Floats, of_end: Floats, fineness: float
) -> tuple[Floats, Floats]:
    """A rule over the turn about each phase, for an earlier peak of a path that ends at that phase.

    The start pulls that peak towards phase 0, and the end towards its own, each with a concentration for
    every earlier period. The shape is (phases, periods, nodes).
    """
    phases = phases[:, None]
    pull = of_start * np.exp(-1j * phases) + of_end
    centre, width = np.angle(pull), half_width(np.abs(pull))
    # Where the arc leaves the turn, it goes on at the turn's other end. The integrand jumps there.
    seam = np.copysign(math.pi, centre) - centre
    inner = np.where(np.abs(seam) < width, [0 * seam, seam], [-width / 3.5, width / 3.5])
    cuts = np.sort(np.stack([-width, *inner, width], axis=-1))
    offsets, weights = gauss_rule(cuts[..., :-1], cuts[..., 1:], round(_PHASES_OF_PIECE * fineness))
    offsets = (centre[..., None] + offsets.reshape(*centre.shape, -1) + math.pi) % (2 * math.pi) - math.pi
    return phases[..., None] + offsets, weights.reshape(offsets.shape)
