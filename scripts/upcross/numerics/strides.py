"""Long strides over periods, for what changes slowly from one period to the next at a fixed phase.

Periods are counted from 0. The first ones are all kept. Later ones form strides, each about as long as all
before it, of which a few periods are kept and the others interpolated, by a polynomial in ln(1 + n).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import repeat

import numpy as np
from numpy.polynomial import legendre

from upcross.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Strides:
    bounds: np.ndarray
    """The first period of each stride, and at the end the number of periods."""
    kept: np.ndarray
    """The periods that are kept, in order."""

    @classmethod
    def graded(cls, count: int, order: int, longest: float = np.inf) -> "Strides":
        """Over `count` periods, with `order` kept in each stride and none longer than `longest`."""
        bounds = list(range(min(2 * order, count) + 1))
        while bounds[-1] < count:
            bounds.append(int(min(2 * bounds[-1], bounds[-1] + max(longest, 2 * order), count)))
        return cls.between(bounds, order)

    @classmethod
    def between(cls, bounds: list[int], order: int) -> "Strides":
        kept = map(_kept_between, bounds, bounds[1:], repeat(order))
        return cls(np.array(bounds), np.concatenate([np.zeros(0, int), *kept]))

    @property
    def count(self) -> int:
        return int(self.bounds[-1])

    @cached_property
    def parts(self) -> list[slice]:
        """The part of `kept` that lies in each stride."""
        ends = np.searchsorted(self.kept, self.bounds).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def stride_of(self) -> np.ndarray:
        """For each period."""
        return np.repeat(np.arange(len(self.parts)), np.diff(self.bounds))

    @cached_property
    def weights(self) -> Floats:
        """Shape (periods, kept): a value in any period as a sum over those in the kept ones."""
        weights = np.zeros((self.count, len(self.kept)))
        for first, stop, part in zip(self.bounds, self.bounds[1:], self.parts, strict=False):
            weights[first:stop, part] = lagrange_weights(self.kept[part], np.arange(first, stop))
        return weights

    @cached_property
    def order(self) -> int:
        """The most periods that a stride keeps."""
        return max(part.stop - part.start for part in self.parts)

    def until(self, count: int) -> "Strides":
        """Over the first `count` periods, with these strides cut so that they shorten towards the end too."""
        bounds = [count]
        while (stop := bounds[-1]) > 0:
            first, length = int(self.bounds[self.stride_of[stop - 1]]), count - stop
            if length < 2 * self.order or stop - first <= self.order:
                bounds.append(stop - 1)
            else:
                bounds.append(first if stop - first <= 1.2 * length else stop - length)
        return Strides.between(bounds[::-1], self.order)

    def sum_before(self, count: int) -> tuple[np.ndarray, Floats]:
        """Periods and weights for a sum over the first `count`, whose terms change fastest at both ends.

        No part of the rule straddles two strides. It would alias their polynomials, and the errors of a
        solution forwards in time would grow.
        """
        cut = self.until(count)
        return cut.kept, np.concatenate(
            [[], *map(_sum_weights, cut.bounds, cut.bounds[1:], repeat(self.order))]
        )


@lru_cache(maxsize=4096)
def _sum_weights(first: int, stop: int, order: int) -> Floats:
    return lagrange_weights(_kept_between(first, stop, order), np.arange(first, stop)).sum(axis=0)


def lagrange_weights(kept: np.ndarray, periods: np.ndarray) -> Floats:
    """The weights of the kept periods in a value at each of the others."""
    nodes, is_own = np.log1p(kept), np.eye(len(kept), dtype=bool)
    gaps = np.log1p(periods)[:, None, None] - nodes
    return np.where(is_own, 1, gaps / (nodes[:, None] - nodes + is_own)).prod(axis=2)


@lru_cache(maxsize=4096)
def _kept_between(first: int, stop: int, order: int) -> np.ndarray:
    """Near Radau's nodes. They include the last period, which keeps a solution forwards in time stable."""
    if stop - first <= order:
        return np.arange(first, stop)
    roots = (legendre.Legendre.basis(order) - legendre.Legendre.basis(order - 1)).roots().real.astype(float)
    periods = np.rint(np.expm1(np.interp(roots, [-1, 1], np.log([first + 0.5, stop])))).astype(int)
    rank = np.arange(order)
    return np.clip(np.maximum.accumulate(periods - rank), first, stop - order) + rank
