"""Panels of time that repeat from period to period, of which only those in kept periods are evaluated.

Within a stride every period has the same panels. A panel's twins are those at its phase in the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.panels import Curve, resolve
from upcross.numerics.strides import Strides


class Blend(NamedTuple):
    """The value on each panel as a weighted sum over the kept ones."""

    kept: np.ndarray
    sources: np.ndarray
    """Shape (panels, terms): indices into `kept`."""
    weights: Floats

    def __call__(self, values: Floats) -> Floats:
        """From values with a row for each kept panel to a row for each panel."""
        return np.einsum("pt,pt...->p...", self.weights, values[self.sources])

    @property
    def multiples(self) -> Floats:
        """For how many panels each kept one stands."""
        return np.bincount(self.sources.ravel(), np.abs(self.weights).ravel(), len(self.kept)).astype(float)

    def sums_before(self) -> Floats:
        """The matrix that gives, from values on the kept panels, the sum over all panels before each."""
        sums, rows = np.zeros((len(self.kept) + 1, len(self.kept))), np.arange(len(self.sources))
        np.add.at(sums, (np.searchsorted(self.kept, rows, side="right")[:, None], self.sources), self.weights)
        return np.cumsum(sums[:-1], axis=0)

    def shared(self, flags: np.ndarray) -> np.ndarray:
        """Set the flag of each panel that has a twin with its flag set."""
        return (np.bincount(self.sources[:, 0], flags, len(self.kept)) > 0)[self.sources[:, 0]]


@dataclass(frozen=True, eq=False)
class Periods:
    """Without `strides`, every panel is kept."""

    period: float = math.inf
    strides: Strides | None = None

    def number(self, t: Floats) -> np.ndarray:
        """Of the period that holds each time. A period includes its end."""
        return np.maximum(np.ceil(t / self.period - 1e-9).astype(int) - 1, 0)

    def blend(self, t: Floats) -> Blend:
        """`t` has a time in each panel, or at its end. It may leave out whole sets of twins."""
        if self.strides is None:
            return Blend(np.arange(len(t)), np.arange(len(t))[:, None], np.ones((len(t), 1)))
        strides, number = self.strides, self.number(t)
        first = np.searchsorted(number, np.arange(strides.count))
        rank, is_kept = np.arange(len(t)) - first[number], np.isin(number, strides.kept)
        start, stop = (
            np.searchsorted(strides.kept, ends)[strides.stride_of[number], None]
            for ends in (strides.bounds[:-1], strides.bounds[1:])
        )
        terms = start + np.arange(strides.order)
        exists, terms = terms < stop, np.minimum(terms, stop - 1)
        sources = (np.cumsum(is_kept) - 1)[first[strides.kept[terms]] + rank[:, None]]
        return Blend(np.flatnonzero(is_kept), sources, strides.weights[number[:, None], terms] * exists)

    def earliest_reach(self, edges: Floats) -> Floats:
        """For each kept panel, a time before which nothing is blended from it. These times do not fall."""
        if self.strides is None:
            return edges[:-1]
        number = self.number(edges[1:])
        return (
            self.period
            * self.strides.bounds[self.strides.stride_of[number[np.isin(number, self.strides.kept)]]]
        )

    def repeated(self, edges: Floats) -> Floats:
        """Edges to the end of the strides: in each stride, those that these have in its first period."""
        assert self.strides
        parts, bounds = [edges[:1]], self.strides.bounds
        for first, stop in pairwise(bounds):
            phases = edges[1:] - first * self.period
            phases = phases[(phases > 1e-6 * self.period * first) & (phases < (1 - 1e-6) * self.period)]
            parts.append(
                (self.period * np.arange(first, stop)[:, None] + np.append(phases, self.period)).ravel()
            )
        return np.concatenate(parts)

    def until(self, end: float) -> "Periods":
        """With strides that shorten towards `end`, for what is singular there."""
        return Periods(self.period, self.strides and self.strides.until(int(self.number(np.array(end))) + 1))

    def resolve(
        self,
        function: Callable[[Floats], Floats],
        edges: Floats,
        too_coarse: Callable[[Curve], np.ndarray],
        rounds: int,
    ) -> Curve:
        """As `panels.resolve`, with the function evaluated on the kept panels alone."""
        if self.strides is None:
            return resolve(function, edges, too_coarse, rounds)[0]

        def blended(nodes: Floats) -> Floats:
            blend = self.blend(nodes.mean(axis=1))
            return blend(function(nodes[blend.kept]))

        return resolve(
            blended, edges, lambda curve: self.blend(curve.edges[1:]).shared(too_coarse(curve)), rounds
        )[0]
