"""Whether free paths can give n1 and n2. A check that fails refuses, or asks for shorter steps."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from upcross.crossings.counted import GROUPS
from upcross.models.checks import NotOffered
from upcross.numerics.arrays import Floats
from upcross.simulation.nonlinear.events import ESCAPED, LOST, Events
from upcross.simulation.nonlinear.losses import Losses, cause_of, check_real, last_state, report
from upcross.simulation.nonlinear.paths import Walk
from upcross.simulation.nonlinear.step_length import check_bias, most_steps

FEWEST_CROSSINGS = 300
# The relative difference from the twins' count that is allowed, in units of 1/√paths.
_ALLOWED_BIAS = 1.2
_FAILED = (LOST, ESCAPED)
_ADVICE = "use more paths, or simulation"


class FreeLosses(NamedTuple):
    """Within the thresholds, and anywhere."""

    within: Losses
    anywhere: Losses

    @classmethod
    def among(cls, events: Events, batch: range) -> "FreeLosses":
        return cls(Losses.among(events, batch.start), Losses.among(events, batch.start, _FAILED))


class Run(NamedTuple):
    """`size` free paths that were walked until `end`, for a count of `paths`."""

    walk: Walk
    size: int
    end: float
    paths: int

    def check_losses(self, losses: Iterable[FreeLosses]) -> None:
        """A path that blows up beyond a threshold has made all its crossings. Any other loss spoils n1."""
        walk, (within, anywhere) = self.walk, map(Losses.total, zip(*losses, strict=True))
        check_real(walk, anywhere, self.size, self.end, most_steps(self.paths), _FAILED)
        if within.paths:
            state = last_state(walk, within, is_free=True)
            raise NotOffered(
                report(walk, state, within.time, f"{within.paths:,} of {self.size:,} free paths")
            )
        if anywhere.paths:
            cause, is_blow_up = cause_of(walk, last_state(walk, anywhere, is_free=True), anywhere.time)
            if not is_blow_up:
                how_many = f"{anywhere.paths:,} of {self.size:,} free paths fail beyond the threshold"
                raise NotOffered(f"{how_many}; the first {cause} at t = {anywhere.time:.4g}. Use simulation")

    def check_count(self, crossings: float) -> None:
        if crossings * self.paths / self.size < FEWEST_CROSSINGS or self.paths < 8 * GROUPS:
            count = f"{self.paths:,} free paths make under {FEWEST_CROSSINGS} of them by t = {self.end:.4g}"
            raise NotOffered(f"crossings are too rare to count: {count}; {_ADVICE}")

    def check_twins(self, singles: Floats) -> None:
        """`singles` are by group of paths, twin and bin. This bias gets a quarter of the budget."""
        counts = np.cumsum(singles, axis=2) / self.size
        totals, differences = counts.sum(axis=0).max(axis=0), counts[:, 1] - counts[:, 0]
        least = float(np.clip(totals[-1], 1 / self.size, 1))
        noise = np.maximum.accumulate(differences.std(axis=0, ddof=1)) * math.sqrt(len(singles))
        relative = (np.abs(differences.sum(axis=0)) - 3 * noise - 3 / self.size) / np.maximum(totals, least)
        excess = relative.max() - _ALLOWED_BIAS / math.sqrt(least * self.paths)
        check_bias(excess, self.walk.steps_until(self.end), most_steps(self.paths) // 4)

    def check_steady(self, singles: Floats) -> None:
        """`singles` are by group and by part of the stationary bins."""
        half = singles.shape[1] // 2
        changes, level = singles[:, -half:].sum(axis=1) - singles[:, :half].sum(axis=1), singles.sum() / 2
        noise = max(changes.std(ddof=1) * math.sqrt(GROUPS), math.sqrt(level))
        if not half or abs(changes.sum()) > 5 * noise + 0.01 * level:
            advice = "give t_max, or use simulation"
            raise NotOffered(f"n1 of the free paths still changes at t = {self.end:.4g}; {advice}")
        if 6 * level < FEWEST_CROSSINGS:
            raise NotOffered(f"crossings are too rare to count in the stationary state; {_ADVICE}")
