"""From a config's settings to a study, or to a message for each key that is wrong."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from upcross.study import axes
from upcross.study.equations import EquationStudy
from upcross.study.oscillator import OscillatorStudy
from upcross.study.sections import ConfigError, Section
from upcross.study.settings import Study


def has_equations(settings: Mapping[str, Any]) -> bool:
    return isinstance(model := settings.get("model"), Mapping) and "equations" in model


def study_of(settings: Mapping[str, Any]) -> Study:
    """The study with these settings and the defaults for the rest, or a ConfigError."""
    kind: type[Study] = EquationStudy if has_equations(settings) else OscillatorStudy
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        known = list(dict.fromkeys([*keys(kind), "model.equations"]))
        raise ConfigError("\n".join(_explain(problem, known) for problem in error.errors())) from None


def keys(section: type[BaseModel] = OscillatorStudy, prefix: str = "") -> Iterator[str]:
    """Every key, as in `grid` and `grid.D`."""
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from keys(field.annotation, f"{prefix}{name}.")


def _explain(problem: Mapping[str, Any], known: list[str]) -> str:
    name = ".".join(map(str, problem["loc"]))
    match problem["type"]:
        case "value_error":
            return str(problem["ctx"]["error"])
        case "extra_forbidden" | "invalid_key":
            return axes.unknown_key(name, known)
        case "model_type":
            inside = [key.removeprefix(f"{name}.") for key in known if key.startswith(f"{name}.")]
            return f"{name}: is a section; indent its keys ({', '.join(inside)}) below it, each as key: value"
    return f"{name}: {problem['msg']}"
