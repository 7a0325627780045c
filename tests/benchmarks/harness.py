"""What every benchmark uses: a clock, and the line of the table that it yields."""

import time
from typing import NamedTuple

PATHS = 200_000
"""As in the default study."""
BIAS = 0.002
"""What a peer may lose in the distribution function."""


class Line(NamedTuple):
    measure: str
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    def cells(self):
        ratio = (
            "" if self.ratio is None else f"{self.ratio:,.0f}×" if self.ratio >= 100 else f"{self.ratio:.3g}×"
        )
        target, met = "", True
        if self.at_least is not None:
            target, met = f"≥ {self.at_least:,g}×", self.ratio >= self.at_least
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:,g}×", self.ratio <= self.at_most
        return self.measure, self.against, ratio, target + ("" if met else ", **missed**"), self.detail


def seconds(*functions, repeats=3):
    """The shortest wall time of each function. They take turns, so that a change in load hits all alike.

    The first turn also pays for compiling or loading kernels, which taking the shortest leaves out.
    """
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            started = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def duration(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if value >= size or unit == "ns":
            return f"{value / size:.{3 if value < 999 * size else 6}g} {unit}"
