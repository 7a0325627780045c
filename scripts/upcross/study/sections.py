"""The sections that every study's config has, and what a section is built from."""

import reprlib
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError

from upcross.models import checks
from upcross.study import axes

MAX_CELLS = 1_000_000


class ConfigError(ValueError):
    """What is wrong with a config, a line for each key."""


def refusal(error: ConfigError) -> str:
    return "\n  ".join(["The config was refused, and nothing was run:", *str(error).splitlines()])


def checked(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(partial(check, name))


def numeric(name: str, check: Callable[[str, Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: check(name, axes.number(name, value)))


def _tolerance(name: str, value: object) -> float:
    if (tolerance := checks.positive(name, value)) >= 1:
        raise ValueError(f"{name}: must be below 1, not {tolerance:g}; for 2%, write 0.02")
    return tolerance


def _coloured(name: str, value: object) -> object:
    try:
        return value if value == "undecided" else TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(f"{name}: must be true or false, or undecided, not {reprlib.repr(value)}") from None


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, defer_build=True)


class Simulation(Section):
    paths: Annotated[int, numeric("simulation.paths", checks.paths)] = 200_000
    seed: Annotated[int, numeric("simulation.seed", checks.seed)] = 1


class Exact(Section):
    coloured: Annotated[bool | Literal["undecided"], checked("exact.coloured", _coloured)] = "undecided"


class Refinement(Section):
    cells: Annotated[int, numeric("refinement.cells", partial(checks.whole, lowest=0, highest=MAX_CELLS))] = (
        200
    )
    path_factor: Annotated[
        int, numeric("refinement.path_factor", partial(checks.whole, lowest=1, highest=10_000))
    ] = 4
    points: Annotated[int, numeric("refinement.points", partial(checks.whole, lowest=0, highest=10_000))] = (
        600
    )


class Validity(Section):
    tolerance: Annotated[float, numeric("validity.tolerance", _tolerance)] = 0.02
