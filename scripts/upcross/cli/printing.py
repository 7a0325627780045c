"""A point's results as text for people, and as JSON for programs."""

import json
import math
from dataclasses import asdict
from decimal import Context, Decimal
from typing import Any

from upcross.cli.point import Point
from upcross.models.model import Model
from upcross.passage.law import LEAST_PROBABILITY, Passage

_MISSING = "-"


def as_json(point: Point) -> str:
    """Strict JSON, in which a number that is undefined or past the range of floats is null."""
    settings = point.study.settings()
    if isinstance(point.model, Model):
        # The user's parameters may have the names of our settings, so the two are kept apart.
        stated = {key: settings[key] for key in ("model", "simulation", "validity")}
        stated = {"parameters": dict(point.model.parameters), **stated}
    else:
        stated = {"parameters": asdict(point.model) | settings["simulation"] | settings["validity"]}
    content = {
        **stated,
        **point.cell.scales,
        "T_R": point.model.rice_time if point.cell.process.is_linear else math.exp(-point.cell.log_n0),
        "reference": point.cell.reference,
        "methods": point.methods,
        "warnings": point.warnings,
    }
    return json.dumps(_strict(content), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(point: Point) -> str:
    scales, has_window = point.cell.scales, point.study.has_window
    headings = ("method", *(["probability"] if has_window else ["mean", "tail rate"]), "ks", "verdict")
    rows = [headings, *(_row(point, name) for name in point.methods)]
    texts = {
        "Rice time        T_R       ": _exp(scales["log10_T_R"] * math.log(10)),
        "relaxation       tau_rel   ": _exp(math.log(scales["tau_rel"])),
        "slowest mode     tau_slow  ": f"{scales['tau_slow']:.4g}",
        "correlation      n0 tau_cor": f"{scales['n0_tau_cor']:.4g}",
    }
    relative = ", relative to its probability" * has_window
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        [
            point.description,
            "",
            *(
                f"{label} = {text}"
                for label, text in texts.items()
                if not (point.study.has_equations and text in (_MISSING, "nan"))
            ),
            "",
            *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
            "",
            f"ks is the largest gap to the reference's distribution function{relative}. "
            f"The tolerance is {point.study.validity.tolerance:g}.",
            *(f"Warning: {warning}" for warning in point.warnings),
        ]
    )


def _row(point: Point, name: str) -> tuple[str, ...]:
    numbers, passage = point.methods[name], point.cell.laws[name]
    # An approximation's numerical error would pass for its distance from the truth, so it is not shown.
    values = (_probability if point.study.has_window else _mean_and_rate)(
        passage, name not in point.cell.judgements
    )
    ks = _MISSING
    if math.isfinite(numbers.get("ks", math.nan)):
        ks = f"{numbers['ks']:.4f}" + (f" +- {numbers['ks_error']:.4f}" if numbers["ks_error"] > 5e-5 else "")
    remarks = [numbers.get("verdict", "the reference" if name == point.cell.reference else "")]
    if math.isfinite(passage.breakdown_time):
        remarks.append(f"breaks down at T = {passage.breakdown_time:.4g}")
    if not passage.converged:
        remarks.append("NOT CONVERGED")
    return name, *values, ks, ", ".join(filter(None, remarks)) or _MISSING


def _mean_and_rate(passage: Passage, with_errors: bool) -> list[str]:
    mean, kappa = _exp(passage.log_mean), _exp(passage.log_kappa)
    if with_errors:
        excess = passage.log_mean_error - passage.log_mean
        mean += _error(math.log1p(math.exp(excess)) if excess < 30 else excess)
        kappa += _error(passage.log_kappa_error)
    return [mean, kappa]


def _probability(passage: Passage, with_errors: bool) -> list[str]:
    if not passage.is_on_window:
        return [_MISSING]
    if passage.probability <= LEAST_PROBABILITY:
        return [f"< {LEAST_PROBABILITY:g}"]
    error = float(passage.cdf_error_at(passage.horizon)) / passage.probability
    return [f"{passage.probability:.4g}" + _error(math.log1p(error)) * with_errors]


def _error(log_factor: float) -> str:
    """A relative error, where it reaches the digits that are shown."""
    if not log_factor > 1e-4:
        return ""
    return (
        f" +- {100 * math.expm1(log_factor):.2g}%"
        if log_factor < 0.5
        else f" within a factor {_exp(log_factor)}"
    )


def _exp(logarithm: float) -> str:
    """Four digits of exp(logarithm), also far past the range of floats."""
    if math.isnan(logarithm):
        return _MISSING
    if abs(logarithm) < 700 or math.isinf(logarithm):
        return f"{math.exp(logarithm):.4g}"
    return f"{Decimal(logarithm).exp(Context(Emax=10**17, Emin=-(10**17))):.3e}"
