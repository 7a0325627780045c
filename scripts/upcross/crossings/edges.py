"""The panels of time and of lag from which the tables start, before they adapt."""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.scales import amplitude, decorrelation_time, period, takes_strides
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import graded_edges
from upcross.numerics.periods import Periods
from upcross.numerics.strides import Strides

MOST_PANELS = 20_000
_KEPT_OF_STRIDE = 5


def starting_edges(process: Process, first: float, last: float) -> Floats:
    """Graded panels, none longer than a period of any mode for as long as that mode lasts."""
    lifetime = decorrelation_time(process, 1e-7) / process.time_scale
    modes = sorted(
        (-lifetime / root.real if root.real < 0 else math.inf, 2 * math.pi / root.imag)
        for root in process.eigenvalues
        if root.imag > 0
    )
    modes.append((math.inf, 4 * process.time_scale))
    edges = [np.array([first])]
    for index, (end_of_mode, _) in enumerate(modes):
        start, end = edges[-1][-1], min(end_of_mode, last)
        if end > start:
            widest = max(min(period for _, period in modes[index:]), (end - start) / MOST_PANELS)
            edges.append(graded_edges(start, end, 4.0, widest)[1:])
    return np.concatenate(edges)


def lag_edges(process: Process, last: float, shortest: float = math.inf) -> Floats:
    """Panels from lag 0, the first shorter than any cluster of crossings.

    Under white noise a velocity diffuses back across zero only while its diffusion outweighs the restoring
    force, which for a high threshold is a very short time.
    """
    first, memory = min(1 / process.fastest_rate, shortest, last / 2), min(longest_memory(process), last)
    if diffusion := process.diffusion[1, 1]:
        first = min(first, diffusion / (process.frequency**2 * amplitude(process)) ** 2)
    forgotten = graded_edges(memory, last, 2.0, last)[1:]
    return np.concatenate([[0], starting_edges(process, first, memory), forgotten])


def longest_memory(process: Process) -> float:
    """The lag past which R is 0 for all purposes. Only under a forcing can a table be much longer."""
    return decorrelation_time(process, 1e-8) if process.forcing and process.growth < 0 else math.inf


def periods_until(process: Process, horizon: float) -> Periods:
    """The periods of a table of n2 that reaches this far, in strides if the damping is light."""
    if not takes_strides(process):
        return Periods()
    cycle = period(process)
    return Periods(
        cycle, Strides.graded(math.ceil(horizon / cycle), _KEPT_OF_STRIDE, 2 * process.tau_slow / cycle)
    )


def return_edges(process: Process, last: float, shortest: float = math.inf) -> Floats:
    """Lag panels that close in on each return to a threshold, after whole periods or half ones."""
    gap = period(process) / len(process.sides)
    returns = gap * np.arange(1, 2 + last / gap)
    wander = np.sqrt(2 * returns / process.tau_slow)
    reach = 4 * wander / np.sqrt(1 + amplitude(process) * wander[0]) / process.frequency
    near = (returns + reach * [[-1], [1]])[:, reach < gap / 4].ravel()
    return np.unique(
        np.concatenate([lag_edges(process, gap / 2, shortest), returns, returns - gap / 2, near])
    )


def faint_returns(process: Process) -> Floats:
    """The lags of returns so narrow and so seldom made that halving by tolerance would leave them out."""
    if process.forcing or (cycle := period(process)) == math.inf:
        return np.zeros(0)
    returns: Floats = cycle / len(process.sides) * np.arange(1, 9, dtype=float)
    wander = np.sqrt(2 * returns / process.tau_slow)
    # The amplitude decays by half of this, in units of its spread: from 7% down to 10⁻⁵ of the paths return.
    decay = process.level * wander
    return returns[(wander < 1) & (decay > 3) & (decay < 8.5)]
