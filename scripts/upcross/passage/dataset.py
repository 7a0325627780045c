"""A passage law as the dataset that users get."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from upcross.numerics.arrays import Floats
from upcross.passage.law import Passage

_LAST_S = 25.0
_LOG_LAST_TIME = math.log(1e300)


def to_dataset(passage: Passage, t: Floats | None = None) -> xr.Dataset:
    t = _covering_times(passage) if t is None else t
    log_hazard, S = passage.log_hazard_at(t), passage.S_at(t)

    def described(values: Floats | float, long_name: str) -> xr.Variable:
        return xr.Variable(["t"][: np.ndim(values)], values, {"long_name": long_name, "units": "1"})

    variables = {
        "density": described(np.exp(log_hazard - S), "density of the first-passage time"),
        "cdf": described(-np.expm1(-S), "probability of a passage by this time"),
        "cdf_lower": described(
            passage.cdf_lower_at(t), "the part of cdf that reached the lower threshold first"
        ),
        "hazard": described(np.exp(log_hazard), "rate of passage of the paths that are left"),
        "cdf_error": described(passage.cdf_error_at(t), "numerical error of cdf, or sampling error at 95%"),
        "kappa": described(math.exp(passage.log_kappa), "rate of the exponential tail"),
        "log_kappa": described(passage.log_kappa, "natural logarithm of kappa"),
        "log_kappa_error": described(
            passage.log_kappa_error, "numerical error of log_kappa, or sampling error at 95%"
        ),
        # xarray's method hides `result.mean`.
        **dict.fromkeys(("mean", "mean_time"), described(passage.mean, "mean first-passage time")),
        "mean_error": described(passage.mean_error, "numerical error of the mean, or sampling error at 95%"),
        "breakdown_time": described(passage.breakdown_time, "time past which the method has no value"),
        "converged": xr.Variable((), passage.converged, {"long_name": "passed its own accuracy checks"}),
    }
    attributes = {"doubt": passage.doubt} if passage.doubt else {}
    return xr.Dataset(variables, {"t": described(t, "time")}, attributes)


def scalar_on_demand(compute: Callable[[], float]) -> Any:
    """Data for a variable that is computed when it is first read, as xarray's backends load theirs."""
    return indexing.MemoryCachedArray(indexing.LazilyIndexedArray(_Computed(compute)))


class _Computed(xr.backends.BackendArray):
    shape, dtype = (), np.dtype(float)

    def __init__(self, compute: Callable[[], float]) -> None:
        self._compute = compute

    def __getitem__(self, key: Any) -> Floats:
        return np.array(self._compute())


def _covering_times(passage: Passage) -> Floats:
    """The law's own times, then the tail until the survival is 1e-11 or the time nears the end of floats."""
    if passage.is_on_window:
        return passage.t
    if passage.S[-1] >= _LAST_S or not passage.has_tail:
        return passage.t[: np.searchsorted(passage.S, _LAST_S) + 1]
    log_first = math.log(passage.horizon / 50)
    log_tail_S = np.log(np.arange(0.02, _LAST_S - passage.S[-1] + 0.02, 0.02))
    log_times = log_tail_S - passage.log_kappa
    log_turn = min(log_times[0], _LOG_LAST_TIME)
    steps = int(np.clip(10 * (log_turn - log_first), 0, 600))
    log_times = np.concatenate(
        [np.linspace(log_first, log_turn, steps), log_times[log_times < _LOG_LAST_TIME]]
    )
    return np.union1d(passage.t, passage.horizon + np.exp(log_times))
