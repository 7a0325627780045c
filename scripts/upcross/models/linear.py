"""From a problem and its parameters' values to the linear Gaussian process that it states."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from upcross.gaussian.process import Process
from upcross.gaussian.standardise import product, standardise, stationary_covariance, stationary_mean
from upcross.models.checks import OutOfRange
from upcross.models.equations import Statement
from upcross.models.expressions import CONSTANT, NotLinear, coefficients, names, substituted
from upcross.models.problem import Problem
from upcross.models.system import MAX_DIMENSION, check_distance, check_relaxation
from upcross.numerics.arrays import Floats


def linear_process(problem: Problem, parameters: Mapping[str, float]) -> Process:
    """Raises `OutOfRange` where other values might do, and a ValueError for what is not supported."""
    variables, values = list(problem.equations), {**parameters, "pi": math.pi}
    if (n := len(variables)) > MAX_DIMENSION:
        raise ValueError(f"equations: {n} variables are past the limit of {MAX_DIMENSION}")
    terms = [*variables, *problem.noises]
    rates = np.array([_factors(one, values, terms) for one in problem.equations.values()])
    *weights, offset = _factors(problem.watch, values, variables)
    (threshold,) = _factors(problem.threshold, values)
    start = np.array([_factors(problem.start[v], values)[0] if v in problem.start else 0 for v in variables])
    drift, noise, input, watch = rates[:, :n], rates[:, n:-1], rates[:, -1], np.array(weights)
    is_stationary = np.isin(variables, problem.stationary)
    _check_watch(problem, watch, noise, is_stationary)
    if (first := watch @ start + offset) >= threshold:
        raise OutOfRange(f"start: must be below the threshold ({threshold:g}), not {first:g}")

    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            check_relaxation("equations", drift)
            process = _standard(drift, noise, input, start, is_stationary, watch, threshold - offset)
            check_distance("equations", process)
    except (ArithmeticError, np.linalg.LinAlgError):
        raise OutOfRange("equations: the variances are past the range of floats; change the units") from None
    return process


def _factors(one: Statement, values: Mapping[str, float], terms: Sequence[str] = ()) -> list[float]:
    """The factor of each term, and then the constant."""
    try:
        expression = substituted(one.expression, values)
        if "t" in names(expression):
            raise one.error("depends on t, and time-dependent models are not supported yet")
        found = coefficients(expression)
    except ArithmeticError as error:
        raise one.error(error, OutOfRange) from None
    except NotLinear as term:
        unsupported = "watch a sum of variables" if one.place == "watch" else "that is not supported yet"
        raise one.error(f"the term {term} is nonlinear; {unsupported}") from None
    if not all(map(math.isfinite, found.values())):
        raise one.error("a factor is too large to be a finite number", OutOfRange)
    return [found.get(term, 0.0) for term in (*terms, CONSTANT)]


def _check_watch(problem: Problem, watch: Floats, noise: Floats, is_stationary: np.ndarray) -> None:
    if not problem.noises:
        raise ValueError("equations: there is no noise; add a term such as sqrt(2*D)*xi")
    if not watch.any():
        raise problem.watch.error("must depend on a variable", OutOfRange)
    if watch[is_stationary].any():
        raise ValueError("start: a stationary start of a watched variable is not supported yet; give a value")
    if product(watch, noise).any():
        variable, one = list(problem.equations.items())[np.flatnonzero(watch * noise.any(axis=1))[0]]
        raise one.error(
            f"white noise drives the watched {variable} directly, which leaves it without a velocity, so its "
            "upcrossings cannot be counted. Watch another variable, or filter the noise: put eta in the "
            "place of xi, and add deta/dt = (xi - eta)/tau",
            OutOfRange,
        )


def _standard(
    drift: Floats,
    noise: Floats,
    input: Floats,
    start: Floats,
    is_stationary: np.ndarray,
    watch: Floats,
    threshold: float,
) -> Process:
    """Make the watched quantity the first coordinate, in place of the variable that adds most to it."""
    stationary = stationary_covariance(drift, noise @ noise.T)
    if not product(product(watch, stationary), watch) > 0:
        raise OutOfRange("equations: no noise reaches the watched quantity, so its passage is not random")
    start = np.where(is_stationary, stationary_mean(drift, input, stationary), start)
    replaced = int(np.argmax(np.abs(watch) * np.sqrt(np.abs(np.diag(stationary)))))
    others = np.delete(np.eye(len(watch)), replaced, axis=0)
    basis = np.vstack([watch, others])
    inverse = np.column_stack([np.eye(len(watch))[replaced] / watch[replaced], others.T])
    inverse[replaced, 1:] = -(others @ watch) / watch[replaced]
    start_covariance, stationary = (
        product(product(basis, covariance), basis.T)
        for covariance in (stationary * np.outer(is_stationary, is_stationary), stationary)
    )
    drift, noise = product(product(basis, drift), inverse), product(basis, noise)
    return standardise(drift, noise, basis @ input, basis @ start, start_covariance, threshold, stationary)
