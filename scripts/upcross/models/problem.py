"""A model's arguments, parsed and checked as far as they can be without the parameters' values."""

import reprlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from upcross.models import checks
from upcross.models.equations import (
    Statement,
    check_names,
    noises_of,
    own_name,
    read_equations,
    statement,
    suggestion,
    without_comments,
)
from upcross.models.expressions import names
from upcross.models.parser import checked_name

MAX_PARAMETERS = 500
STATIONARY = "stationary"


class Problem(NamedTuple):
    equations: dict[str, Statement]
    noises: list[str]
    start: dict[str, Statement]
    """Of the variables that start at a stated value."""
    stationary: list[str]
    """The variables that start from their stationary law."""
    watch: Statement
    thresholds: dict[int, Statement]
    """By side: 1 for the upper and −1 for the lower."""
    t_max: Statement | None

    def statements(self) -> Iterator[Statement]:
        yield from (*self.equations.values(), *self.start.values(), self.watch, *self.thresholds.values())
        yield from [self.t_max] if self.t_max else []

    def names(self) -> set[str]:
        return {name for one in self.statements() for name in names(one.expression)}


def by_name(key: str, given: object, example: str) -> dict[str, Any]:
    """A mapping with its keys as canonical names."""
    if not isinstance(given, Mapping):
        raise ValueError(f"{key}: must give values by name, as in {example}, not {reprlib.repr(given)}")
    if len(given) > MAX_PARAMETERS:
        raise ValueError(f"{key}: {len(given):,} names are past the limit of {MAX_PARAMETERS}")
    found: dict[str, Any] = {}
    for written, value in given.items():
        if (name := checked_name(key, written)) in found:
            raise ValueError(f"{key}.{name}: is given twice, in two spellings")
        found[name] = value
    return found


def checked_parameters(given: object) -> dict[str, float]:
    return {
        own_name("parameters", name): checks.finite(f"parameters.{name}", value)
        for name, value in by_name("parameters", given, "{'gamma': 0.1}").items()
    }


def checked_start(given: object) -> dict[str, float | str] | str:
    if isinstance(given, str) and given.strip() == STATIONARY:
        return STATIONARY
    values = by_name("start", given, "{'x': -1, 'eta': 'stationary'}")
    return {name: number_or_text(f"start.{name}", value) for name, value in values.items()}


def number_or_text(key: str, value: object) -> float | str:
    value = checks.scalar(value)
    return value.strip() if isinstance(value, str) else checks.finite(key, value)


def read_problem(
    equations: str,
    parameters: Collection[str],
    start: Mapping[str, float | str] | str,
    watch: str | None,
    threshold: float | str | None,
    lower: float | str | None,
    t_max: float | str | None,
) -> Problem:
    """Every error is a ValueError that starts with the argument's name."""
    rates = read_equations(equations)
    for variable, one in rates.items():
        if variable in parameters:
            advice = f"rename one, or use start: {{{variable}: {variable}0}} for its starting value"
            raise one.error(f"{variable} is both a variable and a parameter; {advice}")
    noises, constants = noises_of(rates), {*parameters, "pi"}
    for one in rates.values():
        check_names(one, {*constants, *rates, "xi", *noises, "t"}, rates)

    def checked(place: str, value: float | str, *known: str) -> Statement:
        text = " ".join(without_comments(value)) if isinstance(value, str) else None
        one = Statement(place, value) if text is None else statement(place, text)
        check_names(one, {*constants, *known}, rates)
        return one

    starts = dict.fromkeys(rates, STATIONARY) if isinstance(start, str) else start
    for name in (name for name in starts if name not in rates):
        guess = suggestion(name, rates)
        raise ValueError(f"start.{name}: has no equation; {guess}the variables are {', '.join(rates)}")
    fixed = {name: checked(f"start.{name}", value) for name, value in starts.items() if value != STATIONARY}
    if not isinstance(watch, str | None):
        raise ValueError(f"watch: must be text, such as 'x' or 'x2 - x1', not {reprlib.repr(watch)}")
    watched = checked("watch", next(iter(rates)) if watch is None else watch, *rates)
    if threshold is None and lower is None:
        raise ValueError(
            "threshold: is missing; give the level that the watched quantity is to reach, or a lower one"
        )
    levels = ((1, "threshold", threshold), (-1, "lower", lower))
    thresholds = {side: checked(place, value, "t") for side, place, value in levels if value is not None}
    stationary = [name for name in starts if name not in fixed]
    end = None if t_max is None else checked("t_max", t_max)
    return Problem(rates, noises, fixed, stationary, watched, thresholds, end)
