"""Covariances under noise whose strength depends on time, accurate entry by entry at short lags."""

import math

import numpy as np
from numpy.polynomial import legendre

from upcross.gaussian.process import Process
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.legendre import panel_of
from upcross.numerics.panels import ORDER, TO_SERIES, subdivided

_TO_POWERS = np.array([np.pad(legendre.leg2poly(row), (0, ORDER))[:ORDER] for row in np.eye(ORDER)])
# A step's covariance is the difference of two, unless it is a smaller part of them and crosses few knots.
_CANCELLING, _MOST_KNOTS = 1e-6, 64
_FURTHER_TERMS, _MOST_KEPT = 20, 2**20


class Envelope:
    """Sums Taylor series of dC/dt = A C + C Aᵀ + B(t) B(t)ᵀ between knots 1/`fastest_rate` apart at most."""

    def __init__(self, process: Process, edges: Floats, noise: Floats) -> None:
        knots = subdivided(edges, np.diff(edges) * process.fastest_rate)
        knots = knots[: np.searchsorted(knots, process.last_time) + 1]
        # The factors and not their products are interpolated, so that a covariance stays positive.
        powers = np.ascontiguousarray((noise @ TO_SERIES @ _TO_POWERS).transpose(2, 3, 0, 1))
        self._tables = np.ascontiguousarray(process.drift), edges, powers, knots
        self._at_knots = np.empty((len(knots), *process.drift.shape))
        self._at_knots[0] = process.start_covariance
        shape = 2 * process.dimension + _FURTHER_TERMS, *process.drift.shape
        self._kept = np.empty((min(len(knots) - 1, _MOST_KEPT // math.prod(shape)), *shape))
        """The series of the first knots."""
        _fill_knots(self._tables, self._at_knots, self._kept)

    def covariance(self, times: Floats, size: int | None = None) -> Floats:
        """Of y(t), or of its first `size` coordinates."""
        flat, size = np.clip(times, 0, self._tables[-1][-1]).ravel(), size or self._at_knots.shape[1]
        out = np.empty((len(flat), size, size))
        _at_times(self._tables, self._at_knots, self._kept, flat, np.argsort(flat), out)
        return out.reshape(*np.shape(times), size, size)

    def added_covariance(self, starts: Floats, lags: Floats, change: Floats) -> Floats:
        """Of y(start + lag) given y(start). `change` is the step's, or its rows for the first coordinates."""
        knots, (size, n) = self._tables[-1], change.shape[-2:]
        crossed = np.searchsorted(knots, starts + lags) - np.searchsorted(knots, starts)
        distinct, index = np.unique(starts, return_inverse=True)
        propagator, last = change + np.eye(size, n), self.covariance(starts + lags, size)
        carried = propagator @ self.covariance(distinct)[index.reshape(starts.shape)] @ propagator.mT
        # The small excess keeps the difference positive where the noise has died away.
        out = last * (1 + 1e-13 * np.eye(size)) - carried
        cancels = np.diagonal(out < _CANCELLING * last, axis1=-2, axis2=-1).any(axis=-1)
        is_summed = cancels & (crossed <= _MOST_KNOTS)
        summed = np.empty((is_summed.sum(), n, n))
        _over_lags(self._tables, starts[is_summed], lags[is_summed], summed)
        out[is_summed] = summed[:, :size, :size]
        return out


_Tables = tuple[Floats, Floats, Floats, Floats]


@kernel()
def _series(tables: _Tables, knot: int, start: float, length: float, first: Floats) -> Floats:
    """Term k of C(start + length·r) multiplies r^k. The stretch lies between this knot and the next."""
    drift, edges, powers, knots = tables
    panel, n = panel_of(edges, knots[knot]), len(drift)
    half = (edges[panel + 1] - edges[panel]) / 2
    place, factors, scale = (start - edges[panel]) / half - 1, powers[panel].copy(), 1.0
    flat = factors.reshape(ORDER, -1)
    for k in range(ORDER):
        for m in range(ORDER - 2, k - 1, -1):
            for i in range(flat.shape[1]):
                flat[m, i] += place * flat[m + 1, i]
        for i in range(flat.shape[1]):
            flat[k, i] *= scale
        scale *= length / half
    terms, product = np.empty((2 * n + _FURTHER_TERMS, n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            terms[0, i, j] = first[i, j]
    for k in range(len(terms) - 1):
        for i in range(n):
            for j in range(n):
                total = 0.0
                for m in range(n):
                    total += drift[i, m] * terms[k, m, j]
                product[i, j] = total
        for i in range(n):
            for j in range(i + 1):
                total = product[i, j] + product[j, i]
                for m in range(max(k - ORDER + 1, 0), min(k + 1, ORDER)):
                    for noise in range(factors.shape[2]):
                        total += factors[m, i, noise] * factors[k - m, j, noise]
                terms[k + 1, i, j] = terms[k + 1, j, i] = total * length / (k + 1)
    return terms


@kernel(allocates=False)
def _sum(terms: Floats, r: float, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(i + 1):
            total = 0.0
            for k in range(len(terms) - 1, -1, -1):
                total = total * r + terms[k, i, j]
            out[i, j] = out[j, i] = total


@kernel()
def _fill_knots(tables: _Tables, out: Floats, kept: Floats) -> None:
    knots = tables[3]
    for knot in range(len(knots) - 1):
        length = knots[knot + 1] - knots[knot]
        terms = _series(tables, knot, knots[knot], length, out[knot])
        _sum(terms, np.float64(1), out[knot + 1])
        if knot < len(kept):
            source, target = terms.ravel(), kept[knot].ravel()
            for index in range(len(source)):
                target[index] = source[index]


@kernel()
def _at_times(
    tables: _Tables, at_knots: Floats, kept: Floats, times: Floats, order: np.ndarray, out: Floats
) -> None:
    """In the order of time, so that each knot's series is formed once at most."""
    knots, last, terms = tables[3], -1, at_knots
    for index in order:
        knot = panel_of(knots, float(times[index]))
        length = knots[knot + 1] - knots[knot]
        if knot < len(kept):
            terms = kept[knot]
        elif knot != last:
            terms, last = _series(tables, knot, knots[knot], length, at_knots[knot]), knot
        _sum(terms, (times[index] - knots[knot]) / length, out[index])


@kernel()
def _over_lags(tables: _Tables, starts: Floats, lags: Floats, out: Floats) -> None:
    knots = tables[3]
    for index in range(len(starts)):
        out[index] = 0.0
        start, left, knot = starts[index], lags[index], panel_of(knots, starts[index])
        while left > 0 and knot < len(knots) - 1:
            length = min(left, knots[knot + 1] - start)
            _sum(_series(tables, knot, start, length, out[index]), np.float64(1), out[index])
            start, left, knot = knots[knot + 1], left - length, knot + 1
