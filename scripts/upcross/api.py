"""The public functions: they check their arguments, and leave the work to the layers below."""

import math
import warnings
from functools import lru_cache, partial
from typing import Any, Literal, overload

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from upcross.crossings import densities, stationary, triples
from upcross.crossings.table import CrossingTable
from upcross.gaussian.process import Process
from upcross.gaussian.threshold import log_n1
from upcross.methods.approximating import approximations
from upcross.methods.record import without_formulas, without_n3, without_stationary_state
from upcross.methods.registry import METHODS
from upcross.methods.solving import NUMERICAL_FAILURES, solve_reference
from upcross.models import checks
from upcross.models.checks import NotOffered
from upcross.models.nonlinear import AnyProcess, NonlinearProcess
from upcross.models.system import AnyModel, process_of
from upcross.numerics.arrays import Floats
from upcross.passage.dataset import scalar_on_demand, to_dataset
from upcross.validity.criterion import estimated_error

Seed = int | np.random.Generator | None


class _Default(int):
    """A default that can be told from the same number given explicitly."""


_PATHS, _SEED, _T_MAX = 200_000, _Default(1), _Default(200)


class _SampledTimes(np.ndarray):
    """An array that also holds the `seed` that repeats it. Arithmetic on it gives plain arrays."""

    seed: int

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]


def first_passage(
    model: AnyModel,
    method: str = "stratonovich",
    t: ArrayLike | None = None,
    *,
    paths: int | None = None,
    seed: Seed = _SEED,
) -> xr.Dataset:
    """The distribution of the time at which a model first reaches its threshold.

    Args:
        model: an `Oscillator`, a `Model` or a `LinearSystem`.
        method: "hertz", "stratonovich", "renewal", "markov", "vanmarcke", "series1", "series2",
            "series3", "simulation" or "exact".
        t: a time or a sequence of times; by default a grid that covers the distribution. None may be past
            the model's `t_max`.
        paths: how many, for the simulation and for approximations of a nonlinear model; by default 200,000.
        seed: for the same: a whole number, or a `numpy.random.Generator` to draw one from. The result's
            attribute `seed` repeats it.

    Returns:
        `density`, `cdf`, `cdf_lower`, `hazard` and `cdf_error` along `t`, and the scalars `kappa`,
        `log_kappa`, `log_kappa_error`, `mean` (also as `mean_time`), `mean_error`, `breakdown_time`,
        `converged` and `estimated_error`. `cdf_lower` is the part of `cdf` that reached `lower` first.
        Past a breakdown the curves are NaN, as are `kappa` and `mean`. `cdf_error` and `mean_error` are
        numerical or sampling errors; `estimated_error` is how far the distribution function may be from
        the true one. With `t_max`, `kappa` and `mean` are NaN, and `estimated_error` is relative to
        `cdf` at `t_max`.

    Raises:
        ValueError: for a bad argument, or a method that is not offered for the model or whose numerics fail.

    Warns:
        RuntimeWarning: if the result fails its own accuracy checks. `converged` is then False.
            Also if `kappa` is only a guess, which an infinite `log_kappa_error` marks.
        UserWarning: for a simulation with `seed=None`, which means 1 and not fresh numbers.
    """
    process = process_of(model)
    method = checks.choice("method", method, tuple(METHODS))
    record = METHODS[method]
    times = None if t is None else np.atleast_1d(_times(process, "t", t, infinite=True))
    if times is not None and times.ndim > 1:
        raise ValueError(f"t: must be a time or a sequence of times, not of shape {times.shape}")
    if reason := record.reason_against(process):
        raise NotOffered(f"method: {reason}")
    arguments = _arguments_of(record.arguments_for(process), paths=paths, seed=seed)

    if record.is_reference:
        (passage,) = solve_reference(record, [process], **arguments)
    else:
        try:
            table, laws = approximations(process, [method], **arguments)
        except NotOffered as refusal:
            raise NotOffered(f"method: {refusal}") from None
        except NUMERICAL_FAILURES as failure:
            raise NotOffered(f"method: the numerics failed: {failure}") from None
        passage = laws[method]
    if passage.is_missing:
        raise NotOffered(f"method: {passage.doubt}")
    if not passage.converged:
        warnings.warn(f"{method} did not converge: {passage.doubt}", RuntimeWarning, stacklevel=2)
    elif passage.log_kappa_error == math.inf:
        message = f"{method} could not measure kappa, since almost every path passes before the tail"
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    if record.is_reference:
        error = passage.largest_cdf_error
    else:
        # The estimate needs n2. A method that does not pays for it only if the estimate is read.
        estimate = partial(estimated_error, process, table, method, passage)
        error = estimate() if table.n2 else scalar_on_demand(estimate)
    meaning = {"long_name": "estimate of the largest gap to the true distribution function", "units": "1"}
    result = to_dataset(passage, times).assign_attrs(method=method, **arguments)
    return result.assign(estimated_error=xr.Variable((), error, meaning))


def _arguments_of(taken: tuple[str, ...], paths: object, seed: Seed) -> dict[str, int]:
    for name, is_given in {
        "paths": paths is not None,
        "seed": seed is not None and seed is not _SEED,
    }.items():
        if is_given and name not in taken:
            takers = " or ".join(repr(other.name) for other in METHODS.values() if name in other.arguments)
            raise ValueError(f"{name}: only method={takers} takes it, or a nonlinear model")
    arguments = {}
    if "paths" in taken:
        arguments["paths"] = checks.paths("paths", _PATHS if paths is None else paths)
    if "seed" in taken:
        arguments["seed"] = _checked_seed(seed, stacklevel=4)
    return arguments


def _checked_seed(seed: Seed, stacklevel: int) -> int:
    if seed is None:
        message = "seed=None means seed=1 here, so every call gives the same numbers"
        warnings.warn(
            f"{message}; for fresh ones, pass seed=numpy.random.default_rng()", stacklevel=stacklevel
        )
        return int(_SEED)
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return checks.seed("seed", seed)


@overload
def sample(
    model: AnyModel,
    paths: int = ...,
    t_max: float = ...,
    seed: Seed = ...,
    *,
    return_side: Literal[False] = ...,
) -> Floats: ...
@overload
def sample(
    model: AnyModel, paths: int = ..., t_max: float = ..., seed: Seed = ..., *, return_side: Literal[True]
) -> tuple[Floats, np.ndarray]: ...
def sample(
    model: AnyModel,
    paths: int = 100_000,
    t_max: float = _T_MAX,
    seed: Seed = _SEED,
    *,
    return_side: bool = False,
) -> Floats | tuple[Floats, np.ndarray]:
    """Simulated first-passage times, one for each path: infinite where there is none by `t_max`.

    `t_max` is by default the model's own, or else 200. With `return_side`, a second array holds 1 for a path
    that reached `threshold`, −1 for one that reached `lower`, and 0 for no passage. A path of a nonlinear
    model that blows up or leaves a function's domain has the time NaN, and a RuntimeWarning says where.
    If `seed` is a `numpy.random.Generator`, the times' attribute `seed` is the number that repeats them.
    """
    from upcross.simulation import sampling

    process, paths = process_of(model), checks.paths("paths", paths)
    if t_max is _T_MAX and process.t_max < math.inf:
        t_max = process.t_max
    t_max = float(_times(process, "t_max", checks.positive("t_max", t_max)))
    if not isinstance(return_side, bool | np.bool_):
        raise ValueError(f"return_side: must be True or False, not {return_side!r}")
    times, sides = sampling.sample_with_sides(
        process, paths, t_max, number := _checked_seed(seed, stacklevel=3)
    )
    if isinstance(seed, np.random.Generator):
        times = times.view(_SampledTimes)
        times.seed = number
    return (times, -sides if process.is_mirrored else sides) if return_side else times


def n1(model: AnyModel, t: ArrayLike) -> Floats:
    """The rate of upcrossings of the threshold by a free path, per time. It is 0 up to t = 0.

    Downcrossings of `lower` count as upcrossings, here and in `n2`. For a nonlinear model both are smoothed
    counts of 200,000 free paths, with a noise of a few per cent or more.
    """
    times = _times(process := process_of(model), "t", t, infinite=True)
    if isinstance(process, Process):
        return np.exp(log_n1(process, times))
    return np.exp(_counted(process).rate.log_at(times))


def n2(model: AnyModel, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """The joint density of two upcrossings, per time². Symmetric; equal times give the limit."""
    times = _broadcast(process := process_of(model), t1=t1, t2=t2)
    if isinstance(process, Process):
        return np.exp(densities.log_n2(process, *times))
    from upcross.crossings.smoothing import Smoother

    counted = _counted(process).counted
    assert counted
    return Smoother(counted).ratio_at(*times) * n1(model, t1) * n1(model, t2)


@lru_cache(maxsize=1)
def _counted(process: NonlinearProcess) -> CrossingTable:
    """Kept, since a plot or `g2` asks for the same model's densities several times."""
    from upcross.simulation.nonlinear.free_paths import count_crossings

    try:
        return CrossingTable.of_counts(count_crossings(process, _PATHS, _SEED, whole=True))
    except NotOffered as refusal:
        raise NotOffered(f"model: {refusal}") from None


def n3(model: AnyModel, t1: ArrayLike, t2: ArrayLike, t3: ArrayLike) -> Floats:
    """The joint density of three upcrossings, per time³. Symmetric; equal times give the limit."""
    if not isinstance(process := process_of(model), Process):
        raise NotOffered(f"model: {without_formulas('n3', process.cause)}")
    if reason := without_n3("this", process):
        raise NotOffered(f"model: {reason.partition(';')[0]}")
    return np.exp(triples.log_n3(process, *_broadcast(process, t1=t1, t2=t2, t3=t3)))


def g2(model: AnyModel, t1: ArrayLike, t2: ArrayLike) -> Floats:
    """The second cumulant of upcrossings, n2(t1, t2) − n1(t1) n1(t2)."""
    return n2(model, t1, t2) - n1(model, t1) * n1(model, t2)


def g3(model: AnyModel, t1: ArrayLike, t2: ArrayLike, t3: ArrayLike) -> Floats:
    """The third cumulant of upcrossings: n3, less each n1 times the other two's n2, plus 2 n1 n1 n1."""
    triple = n3(model, t1, t2, t3)
    a, b, c = n1(model, t1), n1(model, t2), n1(model, t3)
    return triple - a * n2(model, t2, t3) - b * n2(model, t1, t3) - c * n2(model, t1, t2) + 2 * a * b * c


def correlation_time(model: AnyModel) -> float:
    """τ_cor = ∫ R(s) ds over all lags in the stationary state.

    It is negative where crossings cluster, and then grows like T_R: −inf where that overflows.
    """
    if not isinstance(process := process_of(model), Process):
        raise NotOffered(f"model: {without_formulas('the correlation time', process.cause)}")
    if reason := without_stationary_state("the correlation time", process):
        raise NotOffered(f"model: {reason.partition(';')[0]}")
    tau_cor = stationary.correlation_time(process)
    if not tau_cor.converged:
        warnings.warn("the correlation time did not converge", RuntimeWarning, stacklevel=2)
    return tau_cor.times(0.0)


def _times(process: AnyProcess, name: str, value: ArrayLike, infinite: bool = False) -> Floats:
    """A time that is past the window only by rounding, as from `numpy.arange`, becomes its end."""
    times = checks.real_array(name, value, infinite=infinite)
    if (times > process.t_max * (1 + 1e-12)).any():
        raise ValueError(f"{name}: {times.max():.12g} is past the model's t_max, {process.t_max:.12g}")
    return np.minimum(times, process.t_max)


def _broadcast(process: AnyProcess, **named: ArrayLike) -> list[Floats]:
    times = [_times(process, name, value) for name, value in named.items()]
    shapes = [array.shape for array in times]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"{', '.join(named)}: the shapes {shapes} do not broadcast together") from None
    return times
