"""n2, the density of two upcrossings, as a logarithm."""

from functools import reduce
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from upcross.gaussian.process import Process
from upcross.gaussian.propagation import Step, step, under_envelope
from upcross.gaussian.threshold import chunks, on_threshold, shortfall
from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.numerics.positive_parts import LOG_ROOT_2PI, log_positive_product
from upcross.numerics.simd import WIDTH, gather, load, square_root, store, where_above
from upcross.numerics.threads import parallel_map


def log_n2(process: Process, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """ln n2(t1, t2), and its limit where the two times are equal."""
    t1, t2 = np.broadcast_arrays(np.asarray(t1, dtype=float), np.asarray(t2, dtype=float))

    def evaluate(pair: Floats) -> Floats:
        first = np.maximum(pair.min(axis=1), 0)
        lag = np.abs(pair[:, 1] - pair[:, 0])
        times, time_index = np.unique(first, return_inverse=True)
        lags, lag_index = np.unique(nonzero_lag(process, first, lag), return_inverse=True)
        values = PairDensity(process, times, lags).log_at(time_index, lag_index)
        # A velocity that noise does not drive directly cannot turn twice in no time.
        return np.where((first > 0) & ((lag > 0) | bool(process.diffusion[1, 1])), values, -np.inf)

    parts = parallel_map(evaluate, chunks(np.stack([t1.ravel(), t2.ravel()], axis=1)))
    return np.concatenate(parts).reshape(t1.shape)


def nonzero_lag(process: Process, time: Floats, lag: Floats) -> Floats:
    """Replace a lag of 0 by one so short that the density has reached its limit."""
    return np.where(lag > 0, lag, 1e-16 * np.minimum(time, 1 / process.fastest_rate))


class PairDensity:
    """n2 for pairs of a time and a lag, so that what depends on one of them alone is computed once.

    Its tables have a row for each quantity, from which the kernel gathers eight values at a time.
    """

    def __init__(self, process: Process, times: Floats, lags: Floats) -> None:
        self._process, self._times, self._lags, self._over = process, times, lags, _of_x_and_v(process, lags)
        laws = {side: on_threshold(process, times, side) for side in process.sides}
        self._states = {side: _rows(law.log_density, law.mean, law.root) for side, law in laws.items()}
        self._steps = None if process.forcing else self._step_tables(lags, lags, self._over)

    def log_at(self, time_index: np.ndarray, lag_index: np.ndarray) -> Floats:
        """ln n2, summed over the sides of both crossings."""
        process, count, steps = self._process, len(time_index), self._steps
        if steps is None:
            starts, lags = self._times[time_index], self._lags[lag_index]
            over = Step(*(one[lag_index] for one in self._over))
            over = under_envelope(process.envelope, over, starts, lags) if process.envelope else over
            steps, lag_index = self._step_tables(starts, lags, over), np.arange(count)
        index = np.empty((2, count + -count % WIDTH), dtype=np.int32)
        index[0, :count], index[1, :count], index[:, count:] = time_index, lag_index, 0
        out = np.empty((len(steps), 1, index.shape[1]))
        for ((first, second), table), row in zip(steps.items(), out, strict=True):
            _pairs(process.dimension, self._states[first], table, float(first * second), index, row)
        return reduce(np.logaddexp, out[:, 0, :count])

    def _step_tables(self, starts: Floats, lags: Floats, over: Step) -> dict[tuple[int, int], Floats]:
        noise = over.covariance[:, [0, 0, 1], [0, 1, 1]]
        return {
            (a, b): _rows(over.change, noise, shortfall(self._process, starts, lags, over.change, (a, b)))
            for a, b in product(self._process.sides, repeat=2)
        }


def _of_x_and_v(process: Process, lags: Floats) -> Step:
    change, covariance = step(process, lags)
    return Step(change[:, :2], covariance[:, :2, :2])


def _rows(*arrays: Floats) -> Floats:
    return np.ascontiguousarray(
        np.vstack([one.reshape(len(one), np.prod(one.shape[1:], dtype=int)).T for one in arrays])
    )


@kernel()
def _pairs(n: int, states: Floats, steps: Floats, sign: float, index: np.ndarray, out: Floats) -> None:
    """Condition both velocities on the path being at a threshold again: the other one, if `sign` is −1.

    With independent normals ξ, the first velocity is ξ₁ times its spread, the displacement is a·ξ plus
    the step's noise, and the second velocity is b·ξ plus the step's noise. Each variance below is a sum
    of positive terms, so none cancels at short lags.
    """
    a, b, spare = np.empty((n, WIDTH)), np.empty((n, WIDTH)), np.empty((6, WIDTH))
    for start in range(0, out.shape[1], WIDTH):
        i, j = load(index, 0, start), load(index, 1, start)
        first, spread = gather(states, 2, i), gather(states, 2 + 2 * n, i)
        residual, second = gather(steps, 2 * n + 3, j), first - gather(steps, 2 * n + 4, j)
        for k in range(1, n):
            mean, to_x, to_v = gather(states, 1 + k, i), gather(steps, k, j), gather(steps, n + k, j)
            residual, second = residual - to_x * mean, second + to_v * mean
            for column in range(1, k + 1):
                root = gather(states, 1 + n + k * n + column, i)
                store(a, column, 0, to_x * root + (load(a, column, 0) if column < k else 0 * root))
                store(b, column, 0, to_v * root + (load(b, column, 0) if column < k else 0 * root))

        # Given the first velocity: the covariance of displacement and second velocity, and its determinant.
        qxx, qxv, qvv = gather(steps, 2 * n, j), gather(steps, 2 * n + 1, j), gather(steps, 2 * n + 2, j)
        xx, xv, determinant = qxx, qxv, qxx * qvv - qxv * qxv
        for k in range(2, n):
            ak, bk = load(a, k, 0), load(b, k, 0)
            xx, xv = xx + ak * ak, xv + ak * bk
            determinant += qvv * ak * ak - 2 * qxv * ak * bk + qxx * bk * bk
            for m in range(2, k):
                minor = ak * load(b, m, 0) - load(a, m, 0) * bk
                determinant += minor * minor

        a1, b1 = load(a, 1, 0), load(b, 1, 0) + spread
        precision, inverse = 1.0 / (a1 * a1 + xx), 1.0 / xx
        narrowing = square_root(xx * precision)
        shared, own = (b1 - a1 * xv * inverse) * narrowing, determinant * inverse
        spread1, spread2 = spread * narrowing, square_root(shared * shared + own)
        pull, unit = residual * precision, sign / spread2
        h, g = (first + spread * a1 * pull) / spread1, (second + (a1 * b1 + xv) * pull) * unit
        scale = spread1 * spread2 * square_root(precision)
        speeds = log_positive_product(h, g, shared * unit, square_root(own) * unit * sign, scale, spare)
        value = gather(states, 0, i) - residual * pull * 0.5 - LOG_ROOT_2PI + speeds
        # Where the variances underflow, so that the value is NaN, the density does too.
        store(out, 0, start, where_above(scale, 1e-200, where_above(value, -np.inf, value, -np.inf), -np.inf))
