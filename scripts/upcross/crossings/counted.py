"""The crossings of free paths, counted in bins. They stand in for n1 and n2 where there is no formula."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats, Variable
from upcross.numerics.panels import subdivided

GROUPS = 8
PARTS = 4
"""Single crossings are counted in this many parts of each bin."""
WHOLE, TWINS = np.arange(GROUPS), np.array([GROUPS])
HALVES = [WHOLE[[(group & row).bit_count() % 2 == 0 for group in range(GROUPS)]] for row in range(1, GROUPS)]
"""By the rows of a Hadamard matrix, so each differs independently from the whole, by the whole's error."""


class CountedCrossings(NamedTuple):
    """The first axis of each count runs over independent groups of paths, and then all their twins."""

    edges: Floats
    """Of bins that never get narrower. No path crosses before the first."""
    paths: Floats
    singles: Floats
    """By side and part of a bin."""
    firsts: Floats
    """By part of a bin, the crossings that are their path's first. No approximation reads these."""
    pairs: Floats
    """By the bin of the earlier crossing and that of the later."""
    first_steady: int
    """The first of the equal bins in which the paths are stationary; the number of bins if there are none."""
    memory: float
    """The time in which correlations fall by e, or else the length of the table."""
    frequency: float
    t_max: float

    @property
    def has_tail(self) -> bool:
        return self.first_steady < len(self.edges) - 1

    def passed(self, groups: np.ndarray, t: Floats) -> Floats:
        """The share of some groups' paths that have crossed by each time, with an exponential tail."""
        edges, firsts = subdivided(self.edges, PARTS), self.firsts[groups].sum(axis=0)
        left = 1 - np.append(0, np.cumsum(firsts)) / self.paths[groups].sum()
        steady = slice(PARTS * self.first_steady, None)
        exposure = np.trapezoid(left[steady], edges[steady])
        rate = (left[steady][0] - left[-1]) / exposure if exposure else 0.0
        return 1 - np.interp(t, edges, left) * np.exp(-rate * np.maximum(t - edges[-1], 0))

    def variables(self) -> dict[str, Variable]:
        return {
            f"counted_{name}": Variable(dims, np.asarray(value, float), power, long_name)
            for (name, value), (dims, power, long_name) in zip(self._asdict().items(), _STORED, strict=True)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> "CountedCrossings":
        edges, paths, singles, firsts, pairs, steady, *numbers = (
            arrays[f"counted_{name}"] for name in cls._fields
        )
        return cls(edges, paths, singles, firsts, pairs, int(steady), *map(float, numbers))


_STORED = (
    (("bin_edge",), 1, "edges of the bins in which crossings of free paths are counted"),
    (("group",), 0, "paths in each group; the last group holds the coarse twins of all"),
    (("group", "side", "bin_part"), 0, "crossings in each quarter of a bin"),
    (("group", "bin_part"), 0, "first crossings in each quarter of a bin"),
    (("group", "earlier_bin", "later_bin"), 0, "pairs of crossings by one path"),
    ((), 0, "first bin in which the paths are stationary"),
    ((), 1, "time in which correlations fall by e, or the length of the table"),
    ((), -1, "spread of the velocity over that of x"),
    ((), 1, "t_max"),
)
