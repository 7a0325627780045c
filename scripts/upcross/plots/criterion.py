"""How well the criterion, and any other rule for trusting a method, predicts the verdicts."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.geometry import has_window
from upcross.plots.palette import INK, MISTAKE
from upcross.plots.panels import column_count, label_outer, panel_grid
from upcross.plots.scales import lowest_power
from upcross.validity.scores import LARGEST_LOG10_T_R, is_scored
from upcross.validity.verdict import Verdict

Markers = Mapping[str, dict[str, Any]]
THRESHOLD_LINE: dict[str, Any] = {"linewidth": 0.9, "dashes": (1, 1.5)}
_OUTCOMES: Markers = {
    "judged rightly": {"marker": "o", "mfc": INK, "mew": 0, "alpha": 0.6},
    "wrongly rejected": {"marker": "v", "mfc": "white", "mec": INK, "mew": 0.5},
    "wrongly trusted": {"marker": "^", "mfc": MISTAKE, "mec": MISTAKE, "mew": 0.5},
}


class Rule(NamedTuple):
    """Trusts a method in the cells whose `values` are at most `threshold`. The plot spans `limits`."""

    name: str
    axis_label: str
    values: Floats
    threshold: float
    limits: tuple[float, float]


@style.styled
def criterion(maps: xr.Dataset, other_rules: Sequence[Callable[[xr.Dataset], Rule]] = ()) -> Figure:
    """The true distance against each rule's values. `other_rules` are given the maps of one method."""
    tolerance, count = maps.attrs["tolerance"], 1 + len(other_rules)
    lowest, columns = 10.0 ** lowest_power(tolerance), column_count(maps.sizes["method"], count)
    figure, panels = panel_grid(count * maps.sizes["method"], columns, height=2.45)
    figure.set_figwidth(style.PAGE_WIDTH / 2 * columns)
    for row in range(maps.sizes["method"]):
        cells = maps.isel(method=row)
        estimate = Rule(
            "criterion", "estimated error", cells["estimated_error"].values, tolerance, (lowest, 1)
        )
        rules = [estimate, *(rule(cells) for rule in other_rules)]
        for column, rule in enumerate(rules):
            _draw_rule(panels[row * count + column], cells, rule, lowest)
    label_outer(panels, columns, estimate.axis_label, "Kolmogorov–Smirnov distance")
    for axes, rule in zip(panels[-count:], rules, strict=True):
        axes.set_xlabel(rule.axis_label)
    lines = (
        style.line_key("tolerance", linewidth=0.7),
        style.line_key("the rule's threshold", **THRESHOLD_LINE),
    )
    rare = "" if has_window(maps) else rf" with $T_R < 10^{{{LARGEST_LOG10_T_R:g}}}$"
    title = f"Decided cells{rare}; points off the scale sit at its end"
    if outside := np.any(maps["verdict"].values == Verdict.OUT_OF_RANGE, axis=0).sum():
        title += f"\nLeft out: {outside} of {maps['log10_T_R'].size} cells, which are out of range"
    return style.legend_below(figure, [*marker_keys(_OUTCOMES), *lines], title)


def _draw_rule(axes: Axes, cells: xr.Dataset, rule: Rule, lowest_ks: float) -> None:
    method, verdict, (low, high) = METHODS[cells["method"].item()], cells["verdict"].values, rule.limits
    if np.isnan(rule.values).all():
        axes.set_title(f"{method.label}, {rule.name}")
        style.blank(axes, f"no {rule.axis_label}")
        return
    scored = is_scored(verdict, cells["log10_T_R"].values, has_window(cells))
    x = np.clip(np.nan_to_num(rule.values[scored], nan=high), low, high)
    ks = np.where(verdict == Verdict.UNDEFINED, 2, np.clip(cells["ks"].values, lowest_ks, 1))[scored]
    holds, trusted = verdict[scored] == Verdict.VALID, rule.values[scored] <= rule.threshold
    groups = [trusted == holds, ~trusted & holds, trusted & ~holds]
    style.log_axis(axes.xaxis, low, high, most=6)
    axes.set(yscale="log", xlim=(low / 1.5, high * 1.5), ylim=(lowest_ks / 1.5, 3))
    ticks = style.decade_ticks(round(math.log10(lowest_ks)), -1) | {2: "undef."}
    axes.set_yticks(list(ticks), ticks.values())
    axes.set_yticks([], minor=True)
    axes.axhline(cells.attrs["tolerance"], color=INK, linewidth=0.7)
    if rule.threshold > 0:
        axes.axvline(np.clip(rule.threshold, low, high), color=INK, **THRESHOLD_LINE)
    scatter_groups(axes, x, ks, groups, _OUTCOMES, method.colour)
    right, wrongly_rejected, wrongly_trusted = (group.sum() for group in groups)
    score = f"{right} right, {wrongly_trusted} wrongly trusted, {wrongly_rejected} wrongly rejected"
    axes.set_title(f"{method.label}, {rule.name}\n{score if scored.any() else 'no cell to score'}")


def scatter_groups(axes: Axes, x: Floats, y: Floats, groups: list, markers: Markers, colour: str) -> None:
    """Draw the points of each mask with its marker, the first in `colour`. More points get finer markers."""
    size, edge = (1.5, 0.5) if x.size > 2000 else (2.8, 1) if x.size > 60 else (4.5, 1)
    for index, (group, marker) in enumerate(zip(groups, markers.values(), strict=True)):
        marker = marker | {"mew": marker["mew"] * edge} | ({} if index else {"mfc": colour})
        axes.plot(x[group], y[group], linestyle="none", markersize=size, **marker)


def marker_keys(markers: Markers) -> list[Any]:
    return [style.line_key(label, ls="none", markersize=4, **marker) for label, marker in markers.items()]
