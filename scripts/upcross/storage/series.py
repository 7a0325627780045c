"""A table of ln n2 as the Legendre series of its blocks, in whole steps: a tenth of the size of its values.

A step is coarser where the block adds less to the integrals over n2, and for the higher terms, which those
integrals average out.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import legendre

from upcross.crossings.rate import RateTable
from upcross.crossings.table import CrossingTable
from upcross.numerics.arrays import Floats, Variable
from upcross.numerics.panels import NODES, ORDER, TO_SERIES

# What a step may add to a block's part of A. Long tables hold most of the bytes and are the least accurate
# ones, so it grows with the number of blocks.
_BLOCKS, _ERRORS = (70, 3000), (2e-10, 1e-6)
# Binary logarithms of steps. A block of widely spread values gets coarser ones, to fit its codes in 32 bits.
_FINEST, _COARSEST, _COARSEST_TO_FIT = -40, -5, -18
_CODE_BITS = 30
# Added to each code, so that small ones of either sign differ in their last byte alone.
_ZERO = 0x808080
_DEGREES = np.arange(1, ORDER + 1)
_GROWTH = np.outer(_DEGREES, _DEGREES).ravel()[1:, None] ** 1.5
_TO_SERIES = np.kron(TO_SERIES, TO_SERIES).T
_TO_VALUES = np.kron(*[legendre.legvander(NODES, ORDER - 1)] * 2).T
_BLOCKS_AT_ONCE = 512


def with_series(table: CrossingTable) -> dict[str, Variable]:
    """A table's variables with the series in place of `log_n2`, unless its values are too far apart.

    A table from counts keeps its values too: its errors are its differences from `variants`, which are whole.
    """
    variables, rate = table.variables(), table.rate
    if not (pairs := table.n2) or table.counted:
        return variables
    rest = dict(variables)
    log_n2 = rest.pop("log_n2")
    blocks = _in_blocks(log_n2.values)
    rows, columns = np.nonzero(~np.isnan(blocks[:, :, 0, 0]))
    times, lags = pairs.kept_nodes
    log_error = np.interp(math.log(len(rows)), np.log(_BLOCKS), np.log(_ERRORS))
    log_allowed = log_error - np.log(pairs.kept_widths[1] * pairs.lags.multiples)
    means = np.full(blocks.shape[:2], np.nan)
    powers: np.ndarray = np.empty(len(rows), np.int8)
    codes: np.ndarray = np.empty((ORDER**2 - 1, len(rows)), np.int32)
    for batch in _batches(len(rows)):
        row, column = rows[batch], columns[batch]
        if not np.isfinite(values := blocks[row, column]).all():
            return variables
        series = _TO_SERIES @ values.reshape(len(row), -1).T
        log_step = log_allowed[column] - _log_weights(values, times[row], lags[column], rate)
        wanted = np.rint(log_step / math.log(2)).clip(_FINEST, _COARSEST)
        to_fit = np.frexp(np.abs(series[1:]).max(axis=0))[1] - _CODE_BITS
        if (to_fit > np.maximum(wanted, _COARSEST_TO_FIT)).any():
            return variables
        powers[batch] = np.maximum(wanted, to_fit)
        step = np.ldexp(1.0, powers[batch])
        means[row, column] = np.rint(series[0] / step) * step
        codes[:, batch] = np.rint(series[1:] / _steps(step)) + _ZERO
    if not pairs.periods.strides:
        del rest["t1"], rest["lag"]  # Their edges give them.
    return rest | {
        "log_n2_mean": Variable(("t1_panel", "lag_panel"), means, 0, "mean of log_n2 over the block"),
        "log_n2_power": Variable(("block",), powers, 0, "binary logarithm of the block's finest step"),
        "log_n2_code": Variable(("term", "block"), codes, 0, f"Legendre coefficient in steps, plus {_ZERO}"),
    }


def with_values(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """With `log_n2` in place of its series."""
    rest = dict(variables)
    if "log_n2_code" not in rest:
        return rest
    means, powers, codes = (rest.pop(f"log_n2_{name}").values for name in ("mean", "power", "code"))
    rows, columns = np.nonzero(~np.isnan(means))
    log_n2 = np.full(np.multiply(means.shape, ORDER), np.nan)
    for batch in _batches(len(rows)):
        place = rows[batch], columns[batch]
        series = (codes[:, batch] - _ZERO) * _steps(np.ldexp(1.0, powers[batch]))
        values = series.T @ _TO_VALUES[1:] + means[place][:, None]
        _in_blocks(log_n2)[place] = values.reshape(-1, ORDER, ORDER)
    return rest | {"log_n2": Variable(("t1_node", "lag_node"), log_n2, 0, "logarithm of n2(t1, t1 + lag)")}


def _log_weights(log_n2: Floats, times: Floats, lags: Floats, rate: RateTable) -> Floats:
    """Each block's largest rate at one time given an upcrossing at the other, times (n1 / max n1)^¼ there."""
    t, lag = times[:, :, None], lags[:, None, :]
    t = t if rate.has_tail else np.minimum(t, rate.horizon - lag)
    log_n1 = np.minimum(rate.log_n1(t), rate.log_n1(t + lag))
    return (log_n2 - 0.75 * log_n1).max(axis=(1, 2)) - rate.log_peak / 4


def _steps(finest: Floats) -> Floats:
    """By term and block."""
    return np.minimum(_GROWTH * finest, 2.0**_COARSEST)


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BLOCKS_AT_ONCE) for start in range(0, count, _BLOCKS_AT_ONCE)]


def _in_blocks(matrix: Floats) -> Floats:
    """A view by time panel, lag panel, time node and lag node."""
    return matrix.reshape(len(matrix) // ORDER, ORDER, -1, ORDER).swapaxes(1, 2)
