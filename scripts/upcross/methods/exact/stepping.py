"""Compiled steps of the Volterra equation.

The unknown is the share ψ of the upcrossings at each state and time that are first ones: f = v g ψ, with g
the density of a free path. It lies in [0, 1] and varies slowly where g changes by many orders of magnitude,
so it keeps its digits in rare cells. The equation is imposed at the targets, and ψ is stored at the sources.

A smooth window splits the history: the distant part is summed over the solution's own times, and the recent
part, where the kernel is sharp, over graded lags at which ψ and ln g are interpolated.
"""

import math
from typing import NamedTuple

import numpy as np

from upcross.methods.exact.states import LOG_FLOOR, Steps, exponentiate, log_returns
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel

# In the overdamped limit the equation is Abel's. Imposed at the times of its unknowns, it is then unstable
# for any stencil of more than three points. Imposed 0.15 to 0.3 of a step later, it is stable for five.
STENCIL, DELAY = 5, 0.18
# The window's centre and width, and where it has ended, in steps.
_CENTRE, _WIDTH = 6.0, 1.6
RECENT = 2 * _CENTRE
# Targets that share a pass over the table, and values in a piece of it, whose vectors fit the fastest cache.
BLOCK, _TILE = 4, 640
_NEGLIGIBLE = -36.0


class FreePath(NamedTuple):
    """A free path on the threshold at a series of times."""

    t: Floats
    position: Floats
    """In steps, as the window counts them."""
    log_g_max: Floats
    """The largest density of any state."""
    log_g: Floats
    """The density at each state."""
    inside: Floats
    """The share of it that started within the thresholds."""

    @classmethod
    def empty(cls, times: int, states: int) -> "FreePath":
        return cls(np.empty(times), np.empty(times), np.empty(times), *np.empty((2, times, states)))


@kernel()
def _recent_weight(steps_back: float) -> float:
    if steps_back > RECENT:
        return 0.0
    return math.erfc((steps_back - _CENTRE) / _WIDTH) / 2


@kernel(fastmath={"reassoc", "contract"})
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel(fastmath={"reassoc", "contract"})
def _add_products(table: Floats, start: int, stop: int, vectors: Floats, out: Floats) -> None:
    """Add table[:, start:stop] @ vectors[b] to out[b], for four vectors.

    Reading the table is what takes the time, so each value is used four times while it is in a register.
    """
    a, b, c, d = vectors[0], vectors[1], vectors[2], vectors[3]
    last = len(table) - 1
    for i in range(0, last + 1, 2):
        one, two = table[i, start:stop], table[min(i + 1, last), start:stop]
        a1 = b1 = c1 = d1 = a2 = b2 = c2 = d2 = 0.0
        for k in range(stop - start):
            a1, b1, c1, d1 = a1 + one[k] * a[k], b1 + one[k] * b[k], c1 + one[k] * c[k], d1 + one[k] * d[k]
            a2, b2, c2, d2 = a2 + two[k] * a[k], b2 + two[k] * b[k], c2 + two[k] * c[k], d2 + two[k] * d[k]
        for index, (first, second) in enumerate(((a1, a2), (b1, b2), (c1, c2), (d1, d2))):
            out[index, i] += first
            out[index, min(i + 1, last)] += second if i < last else 0.0


@kernel()
def _add_distant(
    table: tuple[Floats, Floats],
    rows: tuple[int, int],
    growing: int,
    times: tuple[int, int],
    sources: FreePath,
    targets: FreePath,
    masses: Floats,
    repeats: Floats,
) -> None:
    """Add the returns in a range of the table's rows to the `repeats` of a range of at most BLOCK targets.

    A row is a number of steps back from the target. The first `growing` sources are left out.
    """
    scaled, log_scale = table
    m = masses.shape[1]
    tile = max(_TILE // m, 1)
    factors, vectors = np.empty(BLOCK * tile), np.zeros((BLOCK, tile * m))
    for start in range(rows[0], rows[1], tile):
        count, largest = min(tile, rows[1] - start), -math.inf
        for b in range(times[1] - times[0]):
            for row in range(start, start + count):
                source, exponent = times[0] + b - row, 2 * LOG_FLOOR
                if source >= growing:
                    exponent = log_scale[row] + sources.log_g_max[source] - targets.log_g_max[times[0] + b]
                factors[b * tile + row - start], largest = min(exponent, -LOG_FLOOR), max(largest, exponent)
        if largest < _NEGLIGIBLE:
            continue
        exponentiate(factors, 0.0)
        for b in range(times[1] - times[0]):
            for offset in range(count):
                source = times[0] + b - (start + offset)
                if source < 0:
                    source = 0
                factor = factors[b * tile + offset]
                back = targets.position[times[0] + b] - sources.position[source]
                if back < RECENT:
                    factor *= 1 - _recent_weight(back)
                for j in range(m):
                    # An unsigned index needs no check for wrapping round, so the loop is vectorised.
                    vectors[b, np.uint64(offset * m + j)] = factor * masses[source, j]
        _add_products(scaled, start * m, (start + count) * m, vectors, repeats)


@kernel()
def _add_early(
    steps: Steps,
    row: int,
    count: int,
    now: int,
    sources: FreePath,
    targets: FreePath,
    masses: Floats,
    repeats: Floats,
) -> None:
    """Add the returns from the first sources to `repeats[0]`. Each lag serves once, so none is tabulated."""
    m = masses.shape[1]
    values = np.empty(m * m)
    for source in range(count):
        top, log_scale = log_returns(steps, row + source, values)
        exponent = log_scale + sources.log_g_max[source] - targets.log_g_max[now]
        if exponent < _NEGLIGIBLE:
            continue
        factor = math.exp(min(exponent, -LOG_FLOOR))
        factor *= 1 - _recent_weight(targets.position[now] - sources.position[source])
        exponentiate(values, top)
        for i in range(m):
            repeats[0, i] += factor * _dot(values[i * m : (i + 1) * m], masses[source])


@kernel()
def _interpolate(times: Floats, values: Floats, now: int, end: float, lag: float, out: Floats) -> float:
    """Interpolate the rows up to `now` to the time end − lag. Returns the weight of row `now`."""
    size, left = min(STENCIL, now + 1), now
    while left > 0 and end - times[left] < lag:
        left -= 1
    start = max(min(left + 1 - size // 2, now + 1 - size), 0)
    for j in range(len(out)):
        out[j] = 0.0
    weight = 0.0
    for a in range(start, start + size):
        above = below = 1.0
        for b in range(start, start + size):
            if b != a:
                above *= (end - times[b]) - lag
                below *= times[a] - times[b]
        weight = above / below
        for j in range(len(out)):
            out[j] += weight * values[a, j]
    return weight if start + size > now else 0.0


@kernel()
def _recent_sources(
    lags: Floats,
    now: int,
    spacing: tuple[float, float, float],
    sources: FreePath,
    targets: FreePath,
    shares: Floats,
    parts: Floats,
) -> int:
    """Write f at each recent lag as parts[0] + parts[1]·ψ(now), and return how many lags the window holds."""
    origin, growth, step = spacing
    end, m = targets.t[now], shares.shape[1]
    share, g = np.empty(m), np.empty(m)
    for q in range(lags.shape[1]):
        lag, weight, log_scale = lags[0, q], lags[1, q], lags[2, q]
        if lag >= end - targets.t[0]:
            return q
        elapsed = (end - lag - origin) * growth / step
        weight *= _recent_weight(targets.position[now] - (elapsed + math.log(-math.expm1(-elapsed))) / growth)
        if weight == 0:
            return q
        current_weight = _interpolate(sources.t, shares, now, end, lag, share)
        _interpolate(targets.t, targets.log_g, now, end, lag, g)
        for j in range(m):
            # A polynomial swings wildly where ln g diverges towards t = 0.
            g[j] = min(g[j] + log_scale - targets.log_g_max[now], -LOG_FLOOR)
        exponentiate(g, 0.0)
        for j in range(m):
            parts[0, j, q], parts[1, j, q] = weight * g[j] * share[j], weight * g[j] * current_weight
    return lags.shape[1]


@kernel()
def _solve(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination in place. No pivoting: the matrix is close to a scaled positive definite one."""
    m = len(vector)
    for pivot in range(m):
        for i in range(pivot + 1, m):
            factor = matrix[i, pivot] / matrix[pivot, pivot]
            row, above = matrix[i, pivot:], matrix[pivot, pivot:]
            for j in range(m - pivot):
                row[j] -= factor * above[j]
            vector[i] -= factor * vector[pivot]
    for i in range(m - 1, -1, -1):
        vector[i] = (vector[i] - _dot(matrix[i, i + 1 :], vector[i + 1 :])) / matrix[i, i]


@kernel()
def advance(
    span: tuple[int, int],
    spacing: tuple[float, float, float],
    growing: int,
    sources: FreePath,
    targets: FreePath,
    lags: Floats,
    recent: Floats,
    early: Steps,
    even: tuple[Floats, Floats],
    shares: Floats,
    masses: Floats,
) -> None:
    """Solve for ψ (`shares`) at the sources in `span`, and multiply their `masses` by it.

    `lags`[k] holds rows of recent lags, their weights and the logarithmic scale of `recent`[k, i, j, lag],
    which includes the flux of j. k counts these targets, unless one entry serves them all.
    `early` has a row for each of these targets and each earlier source among the first `growing`; `even`
    has one for each number of even steps.
    """
    m = shares.shape[1]
    parts, matrix = np.empty((2, m, lags.shape[2])), np.empty((m, m))
    distant, share = np.empty((2 * BLOCK, m)), np.empty(m)
    row = 0
    for now in range(span[0], span[1]):
        slot, count = (now - span[0]) % BLOCK, min(now, growing)
        history = (sources, targets, masses, distant[slot:])
        if slot == 0:
            distant.fill(0.0)
            end = min(now + BLOCK, span[1])
            _add_distant(even, (BLOCK, end - growing), growing, (now, end), *history)
        _add_distant(even, (1, min(BLOCK, now - count + 1)), growing, (now, now + 1), *history)
        _add_early(early, row, count, now, *history)
        row, repeats = row + count, distant[slot]
        k = min(now - span[0], len(lags) - 1)
        used = _recent_sources(lags[k], now, spacing, sources, targets, shares, parts)
        current_weight = _interpolate(sources.t, shares, now, targets.t[now], np.float64(0), share)
        for i in range(m):
            for j in range(m):
                repeats[i] += _dot(recent[k, i, j, :used], parts[0, j, :used])
                matrix[i, j] = _dot(recent[k, i, j, :used], parts[1, j, :used])
            g = math.exp(max(targets.log_g[now, i] - targets.log_g_max[now], LOG_FLOOR))
            matrix[i, i] += g * current_weight
            repeats[i] = g * (targets.inside[now, i] - share[i]) - repeats[i]
        _solve(matrix, repeats)
        for i in range(m):
            # Where g is negligible nothing is resolved, and errors there must not grow until they matter.
            shares[now, i] = min(max(repeats[i], -1.0), 2.0) if math.isfinite(repeats[i]) else 1.0
            masses[now, i] *= shares[now, i]
