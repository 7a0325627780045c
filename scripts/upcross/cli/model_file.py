"""The single point that `--model FILE` and `--set NAME=VALUE` state."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from upcross.models import checks
from upcross.models.parser import checked_name
from upcross.study import axes
from upcross.study.config import has_equations, study_of
from upcross.study.equations import NUMERIC_ARGUMENTS, EquationStudy, is_expression
from upcross.study.reading import merge, read_settings
from upcross.study.settings import Study


def point_of(file: Path, assignments: Sequence[str], options: Mapping[str, Any]) -> Study:
    """A study without a grid. `options` are settings that override the file's."""
    settings, values = read_settings(file), _values(assignments)
    if not has_equations(settings):
        raise ValueError(f"--model: {file} has no model.equations; for the oscillator, use --gamma and --D")
    model: dict[str, Any] = {}
    named = (settings["model"].get("parameters"), settings.get("grid"))
    for name in NUMERIC_ARGUMENTS:
        is_parameter = any(isinstance(one, Mapping) and name in one for one in named)
        if name in values and not is_parameter and not is_expression(settings["model"].get(name)):
            model[name] = values.pop(name)
    if values:
        model["parameters"] = values
    study = study_of(merge([settings, {"model": model}]))
    assert isinstance(study, EquationStudy)

    given = [checked_name("--set", name) for name in values]
    study.check_used("--set ", given)
    left = {name: axis for name, axis in study.grid.items() if name not in given}
    parameters = study.model.parameters | {name: axis[0] for name, axis in left.items() if len(axis) == 1}
    if missing := [name for name in left if name not in parameters]:
        example = " ".join(f"--set {name}={left[name][0]:g}" for name in missing)
        raise ValueError(f"--set: {' and '.join(missing)} must be taken off the grid, as in {example}")
    settings = study.settings() | {"grid": {}}
    settings["model"]["parameters"] = parameters
    methods = [*study.methods, *options.get("methods", ())]
    return study_of(merge([settings, {**options, "methods": methods}]))


def _values(assignments: Sequence[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for assignment in assignments:
        name, equals, text = map(str.strip, assignment.partition("="))
        if not equals:
            raise ValueError(f"--set: must be NAME=VALUE, as in --set D=0.1, not {assignment!r}")
        checked_name("--set", name)
        if name in values:
            raise ValueError(f"--set {name}: is given twice")
        values[name] = checks.finite(f"--set {name}", axes.number(f"--set {name}", text))
    return values
