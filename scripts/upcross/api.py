"""The public functions: they check their arguments, and leave the work to the layers below."""

import math
import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from upcross.crossings import densities, stationary, triples
from upcross.gaussian import threshold
from upcross.gaussian.process import Process
from upcross.methods.registry import APPROXIMATIONS
from upcross.methods.tables import approximate, tabulate
from upcross.models import checks
from upcross.models.system import LinearSystem, process_of
from upcross.numerics.arrays import Floats
from upcross.passage.dataset import to_dataset
from upcross.passage.law import Passage
from upcross.validity.criterion import estimated_error

METHODS = (*APPROXIMATIONS, "simulation", "exact")
_PATHS, _SEED = 200_000, 1


def first_passage(
    model: LinearSystem,
    method: str = "stratonovich",
    t: ArrayLike | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
) -> xr.Dataset:
    """The distribution of the time at which a model first reaches its threshold.

    Args:
        model: an `Oscillator` or a `LinearSystem`.
        method: "hertz", "stratonovich", "markov", "vanmarcke", "series1", "series2", "series3",
            "simulation" or "exact".
        t: a time or a sequence of times; by default a grid that covers the distribution.
        paths: for the simulation, how many; by default 200,000.
        seed: for the simulation; by default 1.

    Returns:
        `density`, `cdf`, `hazard` and `cdf_error` along `t`, and the scalars `kappa`, `log_kappa`,
        `log_kappa_error`, `mean`, `breakdown_time`, `converged` and `estimated_error`. Past a breakdown the
        curves are NaN, as are `kappa` and `mean`. `cdf_error` is the numerical or sampling error;
        `estimated_error` is how far the distribution function may be from the true one.

    Raises:
        ValueError: for a bad argument, or "exact" where it is not offered.

    Warns:
        RuntimeWarning: if the result fails its own accuracy checks. `converged` is then False.
            Also if `kappa` is only a guess, which an infinite `log_kappa_error` marks.
    """
    process = process_of(model)
    checks.choice("method", method, METHODS)
    times = None if t is None else np.atleast_1d(_times("t", t, infinite=True))
    if times is not None and times.ndim > 1:
        raise ValueError(f"t: must be a time or a sequence of times, not of shape {times.shape}")
    if method != "simulation" and (paths, seed) != (None, None):
        raise ValueError(f"{'seed' if paths is None else 'paths'}: only method='simulation' takes it")

    if method in APPROXIMATIONS:
        table = tabulate(process, [method])
        passage = approximate(table, method)
        error = estimated_error(table, passage)
    else:
        passage = _reference(process, method, paths, seed)
        error = passage.largest_cdf_error
    if not passage.converged:
        warnings.warn(f"{method} did not converge: {passage.doubt}", RuntimeWarning, stacklevel=2)
    elif passage.log_kappa_error == math.inf:
        message = f"{method} could not measure kappa, since almost every path passes before the tail"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    result = to_dataset(passage, times).assign_attrs(method=method)
    meaning = {"long_name": "estimate of the largest gap to the true distribution function", "units": "1"}
    return result.assign(estimated_error=((), error, meaning))


def _reference(process: Process, method: str, paths: int | None, seed: int | None) -> Passage:
    if method == "exact":
        from upcross.methods.exact.solver import exact

        return exact(process)
    from upcross.simulation.estimate import simulate

    count = checks.paths("paths", _PATHS if paths is None else paths)
    return simulate([process], count, checks.seed("seed", _SEED if seed is None else seed))[0]


def sample(model: LinearSystem, paths: int = 100_000, t_max: float = 200, seed: int = _SEED) -> Floats:
    """Simulated first-passage times, one for each path: infinite where there is none by `t_max`."""
    from upcross.simulation import sampling

    arguments = checks.paths("paths", paths), checks.positive("t_max", t_max), checks.seed("seed", seed)
    return sampling.sample(process_of(model), *arguments)


def n1(model: LinearSystem, t: ArrayLike) -> Floats:
    """The rate of upcrossings of the threshold by a free path, per time. It is 0 up to t = 0."""
    return np.exp(threshold.log_n1(process_of(model), _times("t", t, infinite=True)))


def n2(model: LinearSystem, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """The joint density of two upcrossings, per time². Symmetric; equal times give the limit."""
    return np.exp(densities.log_n2(process_of(model), *_broadcast(t1=t1, t2=t2)))


def n3(model: LinearSystem, t1: ArrayLike, t2: ArrayLike, t3: ArrayLike) -> Floats:
    """The joint density of three upcrossings, per time³. Symmetric; equal times give the limit."""
    return np.exp(triples.log_n3(process_of(model), *_broadcast(t1=t1, t2=t2, t3=t3)))


def g2(model: LinearSystem, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """The second cumulant of upcrossings, n2(t1, t2) − n1(t1) n1(t2)."""
    return n2(model, t1, t2) - n1(model, t1) * n1(model, t2)


def g3(model: LinearSystem, t1: ArrayLike, t2: ArrayLike, t3: ArrayLike) -> Floats:
    """The third cumulant of upcrossings: n3, less each n1 times the other two's n2, plus 2 n1 n1 n1."""
    triple = n3(model, t1, t2, t3)
    a, b, c = n1(model, t1), n1(model, t2), n1(model, t3)
    return triple - a * n2(model, t2, t3) - b * n2(model, t1, t3) - c * n2(model, t1, t2) + 2 * a * b * c


def correlation_time(model: LinearSystem) -> float:
    """τ_cor = ∫ R(s) ds over all lags in the stationary state.

    It is negative where crossings cluster, and then grows like T_R: −inf where that overflows.
    """
    tau_cor = stationary.correlation_time(process_of(model))
    if not tau_cor.converged:
        warnings.warn("the correlation time did not converge", RuntimeWarning, stacklevel=2)
    return tau_cor.times(0.0)


def _times(name: str, value: ArrayLike, infinite: bool = False) -> Floats:
    try:
        times = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name}: its rows must be equally long") from None
    if times.dtype.kind not in "iuf":
        raise ValueError(f"{name}: must hold real numbers, not {value!r:.60}")
    if (np.isnan(times) if infinite else ~np.isfinite(times)).any():
        raise ValueError(f"{name}: must not hold NaN" + ("" if infinite else " or infinity"))
    return times.astype(float)


def _broadcast(**named: ArrayLike) -> list[Floats]:
    times = [_times(name, value) for name, value in named.items()]
    shapes = [array.shape for array in times]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"{', '.join(named)}: the shapes {shapes} do not broadcast together") from None
    return times
