"""From a problem and its parameters' values to the linear Gaussian process that it states."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from upcross.gaussian.forcing import Forcing
from upcross.gaussian.process import Process
from upcross.gaussian.scales import period
from upcross.gaussian.standardise import (
    product,
    stabilised,
    standardise,
    stationary_covariance,
    stationary_mean,
)
from upcross.models.checks import OutOfRange
from upcross.models.problem import Problem
from upcross.models.system import check_distance, check_relaxation
from upcross.models.terms import Terms, linear_terms, varies
from upcross.numerics.arrays import Floats
from upcross.numerics.panels import TO_ENDS

MAX_PERIODS = 10_000
"""In the window of a model without a stationary state."""
_MAX_ENVELOPE_VALUES = 1e7


def linear_process(problem: Problem, parameters: Mapping[str, float]) -> Process:
    """Raises `OutOfRange` where other values might do, and `NotLinear` for a model that is not linear."""
    terms = linear_terms(problem, parameters)
    check_watch(problem, terms)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            is_forced = _is_forced(terms)
            terms, start_covariance = with_stationary_start(problem, terms)
            check_start(terms, start_covariance)
            process = _standard(terms, start_covariance, is_forced)
            check_distance("equations", process)
    except (ArithmeticError, np.linalg.LinAlgError):
        raise OutOfRange("equations: the variances are past the range of floats; change the units") from None
    _check_limits(process)
    return process


def check_watch(problem: Problem, terms: Terms) -> None:
    watch, noise = terms.watch, terms.noise.reshape(len(terms.watch), -1)
    if not problem.noises:
        raise ValueError("equations: there is no noise; add a term such as sqrt(2*D)*xi")
    if not watch.any():
        raise problem.watch.error("must depend on a variable", OutOfRange)
    if product(watch, noise).any():
        variable, one = list(problem.equations.items())[np.flatnonzero(watch * noise.any(axis=1))[0]]
        raise one.error(
            f"white noise drives the watched {variable} directly, which leaves it without a velocity, so its "
            "upcrossings cannot be counted. Watch another variable, or filter the noise: put eta in the "
            "place of xi, and add deta/dt = (xi - eta)/tau",
            OutOfRange,
        )


def _is_forced(terms: Terms) -> bool:
    """Whether there is no stationary state to work from. That is an error without a window."""
    if any(varies(table).any() for table in (terms.noise, terms.drive, *terms.thresholds.values())):
        return True
    try:
        check_relaxation("equations", terms.drift)
    except OutOfRange as reason:
        if terms.edges[-1] == math.inf:
            raise OutOfRange(f"{reason}. With t_max it can be followed within a window") from None
        return True
    return False


def with_stationary_start(problem: Problem, terms: Terms) -> tuple[Terms, Floats]:
    """The marked variables, and all that drive them, must have a stationary state. The others need not."""
    variables, covariance = np.array(list(problem.equations)), np.zeros_like(terms.drift)
    involved = is_marked = np.isin(variables, problem.stationary)
    if not is_marked.any():
        return terms, covariance
    for _ in variables:
        involved = involved | terms.drift[involved].any(axis=0)
    refusal = f"start: there is no stationary state to draw {', '.join(problem.stationary)} from"
    if (changing := involved & (varies(terms.drive) | varies(terms.noise).any(axis=1))).any():
        raise OutOfRange(f"{refusal}, since the equation of {variables[changing][0]} depends on t")
    block, mean = np.ix_(involved, involved), terms.start.copy()
    drift, noise = terms.drift[block], terms.noise[involved, :, 0, 0]
    if (rates := np.linalg.eigvals(drift)).real.max() >= -1e-12 * np.abs(rates).max():
        raise OutOfRange(f"{refusal}, since the eigenvalue {rates[rates.real.argmax()]:.4g} does not decay")
    covariance[block] = stationary_covariance(drift, noise @ noise.T)
    mean[involved] = stationary_mean(drift, terms.drive[involved, 0, 0], covariance[block])
    terms = terms._replace(start=np.where(is_marked, mean, terms.start))
    return terms, covariance * np.outer(is_marked, is_marked)


def first_thresholds(terms: Terms) -> tuple[float, float]:
    """The upper and the lower at t = 0; infinite where there is none."""
    found = {
        side: float(table[0] @ TO_ENDS[:, 0] if varies(table) else table[0, 0])
        for side, table in terms.thresholds.items()
    }
    return found.get(1, math.inf), found.get(-1, -math.inf)


def check_start(terms: Terms, covariance: Floats) -> None:
    (upper, lower), first = first_thresholds(terms), terms.watch @ terms.start
    margin = 6 * math.sqrt(product(product(terms.watch, covariance), terms.watch))
    # A moving threshold is known to the accuracy of its polynomials.
    rounding = 1e-9 * max(np.ptp(table[0]) for table in terms.thresholds.values())
    drawn = ", the mean of a stationary law that is almost wholly beyond it" * bool(margin)
    if first - margin + rounding >= upper:
        raise OutOfRange(f"start: must be below the threshold ({upper:g}), not {first:g}{drawn}")
    if first + margin - rounding <= lower:
        raise OutOfRange(f"start: must be above the lower threshold ({lower:g}), not {first:g}{drawn}")


def _standard(terms: Terms, start_covariance: Floats, is_forced: bool) -> Process:
    """Make the watched quantity the first coordinate, in place of the variable that adds most to it."""
    t_max, input = float(terms.edges[-1]), terms.drive[:, 0, 0]
    noise = terms.noise.reshape(*terms.noise.shape[:2], -1)
    noise = np.take_along_axis(noise, np.abs(noise).sum(axis=0).argmax(axis=1)[None, :, None], 2)[..., 0]
    typical = stationary_covariance(
        stabilised(terms.drift, t_max) if is_forced else terms.drift, noise @ noise.T
    )
    if not product(product(terms.watch, typical), terms.watch) > 0:
        raise OutOfRange("equations: no noise reaches the watched quantity, so its passage is not random")
    centre = terms.watch @ (terms.start if is_forced else stationary_mean(terms.drift, input, typical))
    upper, lower = first_thresholds(terms)
    if is_mirrored := centre - lower < upper - centre:
        thresholds = {-side: -table for side, table in terms.thresholds.items()}
        terms, upper, lower = terms._replace(watch=-terms.watch, thresholds=thresholds), -lower, -upper

    basis, inverse = _watch_basis(terms.watch, typical)
    start_covariance, typical = (product(product(basis, one), basis.T) for one in (start_covariance, typical))
    forcing = None
    if is_forced:
        envelope = terms.noise if varies(terms.noise).any() else None
        levels = np.array([terms.thresholds[side] for side in sorted(terms.thresholds, reverse=True)])
        forcing = Forcing(terms.edges, terms.breaks, terms.drive, envelope, levels).transformed(basis, 1, 1)
    matrices = product(product(basis, terms.drift), inverse), product(basis, noise), basis @ input
    process = standardise(
        *matrices, basis @ terms.start, start_covariance, upper, typical, lower, t_max, forcing
    )
    return replace(process, is_mirrored=bool(is_mirrored))


def _watch_basis(watch: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    replaced = int(np.argmax(np.abs(watch) * np.sqrt(np.abs(np.diag(covariance)))))
    others = np.delete(np.eye(len(watch)), replaced, axis=0)
    inverse = np.column_stack([np.eye(len(watch))[replaced] / watch[replaced], others.T])
    inverse[replaced, 1:] = -(others @ watch) / watch[replaced]
    return np.vstack([watch, others]), inverse


def _check_limits(process: Process) -> None:
    if not process.forcing:
        return
    if (longest := MAX_PERIODS * period(process)) < process.last_time:
        cause = f"without a stationary state the limit is {MAX_PERIODS:,} periods"
        raise OutOfRange(f"t_max: {process.t_max:g} is past {longest:.3g}; {cause}")
    longest = _MAX_ENVELOPE_VALUES / process.dimension**2 / process.fastest_rate
    if process.forcing.noise is not None and longest < process.last_time:
        cause = "equations this stiff cannot be followed for longer under a noise that depends on t"
        raise OutOfRange(f"t_max: {process.t_max:g} is past {longest:.3g}; {cause}")
