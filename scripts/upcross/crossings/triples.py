"""n3, the density of three upcrossings, as a logarithm."""

import math

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from upcross.crossings.densities import nonzero_lag
from upcross.gaussian.process import Process
from upcross.gaussian.propagation import step
from upcross.gaussian.threshold import cholesky, on_threshold
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.positive_parts import LOG_ROOT_2PI, log_add, log_positive_product
from upcross.numerics.simd import WIDTH, load, store
from upcross.numerics.threads import parallel_map

_POINTS = 2 * WIDTH
_NODES, _WEIGHTS = legendre.leggauss(_POINTS)
_LAST_TERMS = (legendre.legvander(_NODES, _POINTS - 1) * _WEIGHTS[:, None] * (np.arange(_POINTS) + 0.5))[
    :, -2:
].copy()
_UNIT_NODES = (_NODES[None] + 1) / 2
_MOST_PANELS = 120
_CHUNK = 2**10


def log_n3(process: Process, t1: ArrayLike, t2: ArrayLike, t3: ArrayLike) -> Floats:
    """ln n3(t1, t2, t3), and its limit where times are equal."""
    times = np.sort(np.stack(np.broadcast_arrays(t1, t2, t3)).astype(float), axis=0)
    first, lags = np.maximum(times[0], 0).ravel(), np.diff(times, axis=0).reshape(2, -1)
    lag1, lag2 = nonzero_lag(process, first, lags)
    values = log_n3_of(process, first, lag1, lag2, np.full_like(first, -np.inf))
    if process.diffusion[1, 1]:  # Under white noise, crossings cluster on every scale.
        values[(lags == 0).all(axis=0) & (values > -np.inf)] = np.inf
    else:
        values[(lags == 0).any(axis=0)] = -np.inf
    return values.reshape(times.shape[1:])


def log_n3_of(process: Process, first: Floats, lag1: Floats, lag2: Floats, log_atol: Floats) -> Floats:
    """ln n3 from the first time and two lags, to a relative 1e-6 or, if larger, the absolute tolerance."""

    def evaluate(start: int) -> Floats:
        part = slice(start, start + _CHUNK)
        lags, index = np.unique(np.stack([lag1[part], lag2[part]]), return_inverse=True)
        state, out = on_threshold(process, first[part]), log_atol[part].copy()
        _triples(state.log_density, state.mean, state.root, *step(process, lags), index.reshape(2, -1), out)
        return out

    return np.concatenate([[], *parallel_map(evaluate, range(0, len(first), _CHUNK))])


@kernel()
def _dot(rows: Floats, i: int, j: int) -> float:
    total = 0.0
    for k in range(rows.shape[1]):
        total += rows[i, k] * rows[j, k]
    return total


@kernel()
def _project_out(rows: Floats, i: int, along: int) -> float:
    """Remove from row i its part along another row, and give the coefficient."""
    coefficient = _dot(rows, i, along) / _dot(rows, along, along)
    for k in range(rows.shape[1]):
        rows[i, k] -= coefficient * rows[along, k]
    return coefficient


@kernel()
def _return_to_threshold(
    rows: Floats, mean: Floats, change: Floats, root: Floats, leg: int, work: Floats
) -> float:
    """Step the state over a lag and condition on no displacement; give the log density of that.

    Each row holds a quantity's loadings on independent normals: first the state, then the velocities
    at the crossings. Projecting rows loses half as many digits as subtracting covariances would.
    """
    n = len(change)
    for k in range(rows.shape[1] + 1):
        for i in range(n):
            work[i] = 0.0
            for j in range(n):
                work[i] += change[i, j] * (rows[j, k] if k < rows.shape[1] else mean[j])
        if k < rows.shape[1]:
            for i in range(n):
                rows[i, k] += work[i] + (root[i, k - n * (leg + 1)] if 0 <= k - n * (leg + 1) < n else 0.0)
    variance = _dot(rows, 0, 0)
    for i in range(1, n + 3):
        mean[i] += (work[i] if i < n else 0.0) - _project_out(rows, i, 0) * work[0]
    mean[n + leg + 1] = mean[1]
    for k in range(rows.shape[1]):
        rows[0, k], rows[n + leg + 1, k] = 0.0, rows[1, k]
    return -work[0] * work[0] / (2 * variance) - math.log(variance) / 2 - LOG_ROOT_2PI


@kernel()
def _triples(
    log_density: Floats,
    means: Floats,
    roots: Floats,
    changes: Floats,
    covariances: Floats,
    lag_index: np.ndarray,
    out: Floats,
) -> None:
    """On entry, `out` holds the logarithms of the absolute tolerances."""
    n = means.shape[1]
    rows, mean, root = np.empty((n + 3, 3 * n)), np.empty(n + 3), np.zeros((n, n))
    work, panels = np.empty((7, max(n, _POINTS))), np.empty((_MOST_PANELS + 1, 4))
    for index in range(len(out)):
        for i in range(n + 3):
            source = i if i < n else 1
            mean[i] = means[index, source]
            for k in range(3 * n):
                rows[i, k] = roots[index, source, k] if k < n else 0.0
        total = log_density[index]
        for leg in range(2):
            cholesky(covariances[lag_index[leg, index]], root)
            total += _return_to_threshold(rows, mean, changes[lag_index[leg, index]], root, leg, work[0])
        value = (
            total + _log_speeds(rows, mean, n, out[index] - total, work, panels) if total > -np.inf else total
        )
        out[index] = value if value > -np.inf else -np.inf  # NaN only where the variances underflow


@kernel()
def _log_speeds(rows: Floats, mean: Floats, n: int, log_atol: float, work: Floats, panels: Floats) -> float:
    """ln E[v1⁺ v2⁺ v3⁺]: one velocity by quadrature, the one least likely to be positive."""
    first, h, ceiling = n, np.inf, 0.0
    for i in range(n, n + 3):
        spread = math.sqrt(_dot(rows, i, i))
        ceiling += math.log(max(mean[i], 0.0) + spread)
        if mean[i] / spread < h:
            first, h = i, mean[i] / spread
    if not ceiling - min(h, 0.0) ** 2 / 2 > log_atol:
        return -np.inf
    second, third = n + (first - n + 1) % 3, n + (first - n + 2) % 3
    spread = math.sqrt(_dot(rows, first, first))
    slope2, slope3 = spread * _project_out(rows, second, first), spread * _project_out(rows, third, first)
    spread2, spread3 = math.sqrt(_dot(rows, second, second)), math.sqrt(_dot(rows, third, third))
    rho = _project_out(rows, third, second) * spread2 / spread3
    root = math.sqrt(_dot(rows, third, third)) / spread3
    law = (h, mean[second] / spread2, slope2 / spread2, mean[third] / spread3, slope3 / spread3, rho, root)
    scale = math.log(spread * spread2 * spread3) - LOG_ROOT_2PI
    return scale + _integrate(law, log_atol - scale, work, panels)


@kernel()
def _integrate(law: tuple[float, ...], log_atol: float, work: Floats, panels: Floats) -> float:
    """Extend panels until the integrand, which is log-concave, is negligible; then halve the worst."""
    h = law[0]
    width = 6.0 / (1 + max(-h, 0.0) / 3) + min(max(h, 0.0), 1.0)
    end, count, total = max(h - 7, 0.0), 0, -np.inf
    while count < _MOST_PANELS // 4:
        _panel(law, end, end + width, work, panels[count])
        total, end, count = log_add(total, panels[count, 2]), end + width, count + 1
        beyond = work[6, _POINTS - 1] + math.log(width / 8)
        if work[6, _POINTS - 1] < work[6, _POINTS - 2] and not beyond > max(total - 17, log_atol):
            break
    while True:
        total, worst = -np.inf, 0
        for i in range(count):
            total, worst = log_add(total, panels[i, 2]), i if panels[i, 3] > panels[worst, 3] else worst
        # The quadrature's relative error is about the square of the series'.
        if count == _MOST_PANELS or not panels[worst, 3] > max(
            total - 11, min(log_atol + 4, total - 3), log_atol
        ):
            return total
        low, high = panels[worst, 0], panels[worst, 1]
        _panel(law, low, (low + high) / 2, work, panels[worst])
        _panel(law, (low + high) / 2, high, work, panels[count])
        count += 1


@kernel()
def _panel(law: tuple[float, ...], low: float, high: float, work: Floats, out: Floats) -> None:
    """Fill `out` with the ends, and the logarithms of the panel's integral and of its error.

    The logarithm of the integrand is left in the last row of `work`.
    """
    h, h2, slope2, h3, slope3, rho, root = law
    for column in range(0, _POINTS, WIDTH):
        speed = low + (high - low) * load(_UNIT_NODES, 0, column)
        shift, zero = speed - h, 0 * speed
        others = log_positive_product(
            h2 + slope2 * shift, h3 + slope3 * shift, zero + rho, zero + root, speed, work
        )
        store(work, 6, column, others - shift * shift * 0.5)
    logs, top, bottom = work[6], -np.inf, np.inf
    for i in range(_POINTS):
        top, bottom = max(top, logs[i]), min(bottom, logs[i])
    total = odd = even = 0.0
    for i in range(_POINTS):
        value = math.exp(logs[i] - top)
        total += _WEIGHTS[i] * value
        even, odd = even + _LAST_TERMS[i, 0] * value, odd + _LAST_TERMS[i, 1] * value
    top += math.log((high - low) / 2)
    # Where the integrand falls steeply, a peak may stand well above every node.
    error = 0.02 * (top - bottom) if top - bottom > 100 else math.log(abs(odd) + abs(even) + 1e-300)
    out[0], out[1], out[2], out[3] = low, high, top + math.log(total), top + error
