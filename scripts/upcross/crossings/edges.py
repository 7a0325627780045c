"""The panels of time and of lag from which the tables start, before they adapt."""

import math

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.scales import amplitude, decorrelation_time
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import graded_edges

MOST_PANELS = 20_000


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
