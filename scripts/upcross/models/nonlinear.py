"""A problem that has no Gaussian form, for given values of its parameters."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from upcross.gaussian.process import Process
from upcross.models.checks import OutOfRange
from upcross.models.equations import Statement
from upcross.models.expressions import (
    CONSTANT,
    Expression,
    NotLinear,
    Operation,
    coefficients,
    holds,
    names,
    substituted,
)
from upcross.models.linear import check_start, check_watch, first_thresholds, with_stationary_start
from upcross.models.problem import Problem
from upcross.models.signals import values_at
from upcross.models.slopes import slope
from upcross.models.terms import Terms, factors, linear_terms, tabulated_terms, watch_factors
from upcross.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class NonlinearProcess:
    """dz/dt = forces(z, t) + noise(t)·ξ, in the user's units, until watch·z reaches a threshold.

    Expressions keep the parameters' names, so the same equations have the same trees for any values.
    """

    cause: str
    """Which term is nonlinear, and where it stands."""
    forces: dict[str, Expression]
    """By variable."""
    noise: list[dict[int, Expression]]
    """For each variable, the factor of each noise in its equation, by the noise's number."""
    values: Mapping[str, float]
    watch: Floats
    thresholds: dict[int, Expression]
    """Of watch·z, by side: 1 for the upper and −1 for the lower."""
    is_mirrored: bool
    """Whether watch·z is minus the user's quantity, so that a lower threshold alone becomes an upper one."""
    start: Floats
    start_covariance: Floats
    is_relevant: np.ndarray
    """Whether each variable can affect the watched quantity."""
    t_max: float
    edges: Floats | None
    """Of panels that resolve every function of t; None if there is none."""

    # What studies ask of every process, and only Gaussian formulas or paths can tell.
    log_n0 = tau_slow = damped_period = math.nan
    is_linear = is_plain = False

    @property
    def dimension(self) -> int:
        return len(self.forces)

    @property
    def sides(self) -> tuple[int, ...]:
        return tuple(self.thresholds)

    @property
    def noises(self) -> int:
        return 1 + max(number for row in self.noise for number in row)

    def at(self, states: Floats) -> dict[str, Floats | float]:
        """The value of every name but t, for states that have a row for each variable."""
        return {**self.values, **dict(zip(self.forces, states, strict=True))}

    def velocities(self, states: Floats, t: float) -> Floats:
        """Of the watched quantity."""
        times, named = np.full(states.shape[1:], t), self.at(states)
        return self.watch @ np.array([values_at(force, times, named) for force in self.forces.values()])

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Of the forces, linearised at the start. They serve rough estimates only."""
        point = {**self.values, **dict(zip(self.forces, self.start, strict=True)), "t": 0.0}
        return np.linalg.eigvals(
            [[slope(one, point, name) for name in self.forces] for one in self.forces.values()]
        )

    @property
    def tau_rel(self) -> float:
        """The paper's 2/γ for two variables, with the damping at the start."""
        damping = -float(self.eigenvalues.sum().real)
        return 2 / damping if self.dimension == 2 and damping > 0 else math.nan

    @property
    def radians(self) -> float:
        """As `Process.radians`, but also of a fast mode that only decays, since steps must follow it."""
        fastest, rates = (
            np.abs(self.eigenvalues).max(),
            np.abs(self.eigenvalues.real[self.eigenvalues.real != 0]),
        )
        if self.t_max < math.inf:
            return float(max(fastest * self.t_max, 50, 0 if self.edges is None else len(self.edges)) / 10)
        return float(max(fastest / rates.min(), 5)) if len(rates) else 100.0


AnyProcess = Process | NonlinearProcess


def shares_paths(first: AnyProcess, second: AnyProcess) -> bool:
    """Whether one ensemble of paths serves both."""
    return (
        isinstance(first, Process) and isinstance(second, Process) and first.amplified_to(second) is not None
    )


def nonlinear_process(problem: Problem, parameters: Mapping[str, float], cause: str) -> NonlinearProcess:
    """Raises `OutOfRange` where other values might do."""
    values, variables = {**parameters, "pi": math.pi}, list(problem.equations)
    terms = _terms_without_forces(problem, values)
    check_watch(problem, terms)
    is_relevant = np.isin(variables, _with_drivers(problem, values, np.compress(terms.watch != 0, variables)))
    if not terms.noise[is_relevant].any():
        raise OutOfRange("equations: no noise reaches the watched quantity, so its passage is not random")
    start, covariance = _start(problem, values, terms)

    split = [coefficients(one.expression, problem.noises) for one in problem.equations.values()]
    offset, sign = float(watch_factors(problem, values)[-1]), max(problem.thresholds)

    def shifted(level: Expression) -> Expression:
        return Operation("-", (level, offset)[::sign], "")

    is_steady = not any(holds(one.expression, ["t"]) for one in _substituted(problem.statements(), values))
    return NonlinearProcess(
        cause=cause,
        forces={name: parts.get(CONSTANT, 0.0) for name, parts in zip(variables, split, strict=True)},
        noise=[{k: parts[name] for k, name in enumerate(problem.noises) if name in parts} for parts in split],
        values=values,
        watch=sign * terms.watch,
        thresholds={sign * side: shifted(one.expression) for side, one in problem.thresholds.items()},
        is_mirrored=sign < 0,
        start=start,
        start_covariance=covariance,
        is_relevant=is_relevant,
        t_max=float(terms.edges[-1]),
        edges=None if is_steady else terms.edges,
    )


def _substituted(statements: Iterable[Statement], values: Mapping[str, float]) -> Iterator[Statement]:
    return (factors(one, values)[0] for one in statements)


def _terms_without_forces(problem: Problem, values: Mapping[str, float]) -> Terms:
    """The noises, the thresholds and the start, on panels that also resolve the forces' functions of t."""
    rates, signals = [], []
    for one in problem.equations.values():
        *noise, force = factors(one, values, problem.noises)
        zero = Statement(one.place, 0.0)
        rates.append([*[zero] * len(problem.equations), *noise, zero])
        signals += [
            Statement(one.place, part) for part in _parts_without(force.expression, problem.equations)
        ]
    return tabulated_terms(problem, values, rates, signals)


def _parts_without(expression: Expression, variables: Collection[str]) -> Iterator[Expression]:
    """The largest parts that hold no variable."""
    if not holds(expression, variables):
        yield expression
    elif isinstance(expression, Operation):
        for argument in expression.arguments:
            yield from _parts_without(argument, variables)


def _with_drivers(problem: Problem, values: Mapping[str, float], variables: Iterable[str]) -> list[str]:
    """These variables, and all that affect them."""
    rates = dict(zip(problem.equations, _substituted(problem.equations.values(), values), strict=True))
    found = set(variables)
    for _ in rates:
        found |= {name for variable in found for name in names(rates[variable].expression) if name in rates}
    return [name for name in rates if name in found]


def _start(problem: Problem, values: Mapping[str, float], terms: Terms) -> tuple[Floats, Floats]:
    """The mean and the covariance."""
    start, covariance = terms.start.copy(), np.zeros_like(terms.drift)
    if involved := _with_drivers(problem, values, problem.stationary):
        equations = {name: problem.equations[name] for name in involved}
        part = problem._replace(equations=equations, watch=Statement("watch", involved[0]), thresholds={})
        try:
            drawn, drawn_covariance = with_stationary_start(part, linear_terms(part, values))
        except NotLinear as cause:
            advice = (
                "only variables with linear equations have a known stationary law; give the others a value"
            )
            raise ValueError(f"start: {advice} ({cause})") from None
        rows = np.isin(list(problem.equations), involved)
        start[rows], covariance[np.ix_(rows, rows)] = drawn.start, drawn_covariance
    check_start(terms._replace(start=start), np.zeros_like(covariance))
    (upper, lower), first = first_thresholds(terms), terms.watch @ start
    if min(upper - first, first - lower) ** 2 < 36 * (terms.watch @ covariance @ terms.watch):
        raise OutOfRange(
            "start: in a nonlinear model, a drawn start must lie 6 standard deviations within the thresholds"
        )
    point = {**values, **dict(zip(problem.equations, map(float, start), strict=True)), "t": 0.0}
    for one in problem.equations.values():
        try:
            substituted(one.expression, point)
        except ArithmeticError as error:
            raise one.error(f"at the start, {error}", OutOfRange) from None
    return start, covariance
