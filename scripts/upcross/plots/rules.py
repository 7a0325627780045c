"""How well the paper's rule of thumb and the criterion foretell the verdicts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upcross.numerics.arrays import Floats
from upcross.plots import style
from upcross.plots.palette import INK, LOOKS, MISTAKE, UNDECIDED
from upcross.plots.panels import column_count, label_outer, panel_grid, some_taus, tau_titles
from upcross.validity.scores import LARGEST_LOG10_T_R
from upcross.validity.verdict import Verdict

_Marks = Mapping[str, dict[str, Any]]
_VERDICTS: _Marks = {
    "valid": {"marker": "o", "mfc": INK, "mew": 0},
    "undecided": {"marker": "D", "mfc": UNDECIDED, "mec": INK, "mew": 0.4},
    "invalid": {"marker": "o", "mfc": "none", "mec": "0.4", "mew": 0.45},
    "undefined": {"marker": "x", "mec": INK, "mew": 0.5},
}
_OUTCOMES: _Marks = {
    "judged rightly": {"marker": "o", "mfc": INK, "mew": 0, "alpha": 0.6},
    "wrongly rejected": {"marker": "v", "mfc": "white", "mec": INK, "mew": 0.5},
    "wrongly trusted": {"marker": "^", "mfc": MISTAKE, "mec": MISTAKE, "mew": 0.5},
}
_PAPERS_RULE: dict[str, Any] = {"label": r"$\tau_\mathrm{rel} = T_R$", "linewidth": 1.3}
_BEST_RULE: dict[str, Any] = {
    "label": r"best threshold on $\tau_\mathrm{rel}/T_R$",
    "linewidth": 0.9,
    "dashes": (1, 1.5),
}
_CROWD = 2000


@style.styled
def time_scales(maps: xr.Dataset) -> Figure:
    """Every cell in the (τ_rel, T_R) plane, where the paper's rule is a single line."""
    maps, note = some_taus(maps)
    methods, taus = maps["method"].values.tolist(), maps.sizes["tau"]
    columns = column_count(len(methods), taus)
    omega0 = maps.attrs["omega0"]
    x, decades = omega0 * maps["tau_rel"].values, maps["log10_T_R"].values + math.log10(omega0)
    span = np.geomspace(x.min() / 1.4, x.max() * 1.4, 200)
    figure, panels = panel_grid(len(methods) * taus, columns, height=2.2)
    for index, axes in enumerate(panels):
        row, column = divmod(index, taus)
        look, cells = LOOKS[methods[row]], maps.isel(method=row, tau=column)
        axes.set(xscale="log", xlim=span[[0, -1]], title=f"{look.label}, {tau_titles(maps)[column]}")
        style.log_ticks(axes.xaxis, *span[[0, -1]])
        _decades_axis(axes, float(decades.max()))
        groups = [cells["verdict"].values == verdict for verdict in Verdict]
        _scatter(axes, x[column], _squeezed(decades[column]), groups, _VERDICTS, look.colour)
        for threshold, line in ((1.0, _PAPERS_RULE), (float(cells["paper_rule_threshold"]), _BEST_RULE)):
            if threshold > 0:
                axes.plot(span, _squeezed(np.log10(span / threshold)), color=INK, **line)
    label_outer(panels, columns, r"relaxation time $\omega_0\tau_\mathrm{rel}$", r"Rice time $\omega_0 T_R$")
    lines = [style.line_key(**line) for line in (_PAPERS_RULE, _BEST_RULE)]
    rule = "The rule of thumb trusts the cells above the line"
    style.legend_below(figure, _keys(_VERDICTS) + lines, "; ".join(filter(None, [rule, note])))
    return figure


def _squeezed(decades: Floats) -> Floats:
    """A scale on log10 T_R that gives the first ten decades as much room as all the rest."""
    return -(np.maximum(decades, 0.01) ** (-1 / 3))


def _decades_axis(axes: Axes, most: float) -> None:
    # No oscillator crosses more often than once a period: ω0 T_R ≥ 2π.
    low, high = _squeezed(np.array([0.7, max(most, 3)]))
    high += 0.04 * (high - low)
    powers = [1]
    for power in (2, 4, 10, 30, 100, 1000, 10**5):
        before, here = _squeezed(np.array([powers[-1], power]))
        if before + 0.08 * (high - low) < here < high:
            powers.append(power)
    axes.set_ylim(low, high)
    labels = ["10", *(f"$10^{{{power}}}$" for power in powers[1:])]
    axes.set_yticks(_squeezed(np.array(powers)), labels)


@style.styled
def criterion(maps: xr.Dataset) -> Figure:
    """The true distance against what each rule looks at, in the cells that are scored."""
    methods = maps["method"].values.tolist()
    figure, panels = panel_grid(2 * len(methods), 2, height=2.45)
    figure.set_figwidth(style.PAGE_WIDTH)
    for row in range(len(methods)):
        _both_rules(panels[2 * row], panels[2 * row + 1], maps.isel(method=row))
    label_outer(panels, 2, "estimated error", "Kolmogorov–Smirnov distance")
    panels[-1].set_xlabel(r"$\tau_\mathrm{rel}/T_R$")
    keys = [*_keys(_OUTCOMES), style.line_key("tolerance", linewidth=0.7)]
    keys.append(style.line_key("the rule's threshold", linewidth=0.9, dashes=(1, 1.5)))
    title = rf"Decided cells with $T_R < 10^{{{LARGEST_LOG10_T_R:g}}}$; points off the scale sit at its end"
    style.legend_below(figure, keys, title)
    return figure


def _both_rules(left: Axes, right: Axes, cells: xr.Dataset) -> None:
    look, tolerance = LOOKS[cells["method"].item()], cells.attrs["tolerance"]
    verdict, decades = cells["verdict"].values, cells["log10_T_R"].values
    scored = (decades < LARGEST_LOG10_T_R) & (verdict != Verdict.UNDECIDED)
    holds, lowest = verdict[scored] == Verdict.VALID, 10.0 ** (math.floor(math.log10(tolerance)) - 2)
    ks = np.where(verdict == Verdict.UNDEFINED, 2, np.clip(cells["ks"].values, lowest, 1))[scored]
    ratio = cells["tau_rel"].values[scored] / 10 ** decades[scored]
    rules = (
        (left, "criterion", cells["estimated_error"].values[scored], tolerance, (lowest, 1.0)),
        (right, "rule of thumb", ratio, float(cells["paper_rule_threshold"]), (1e-9, 100.0)),
    )
    for axes, rule, x, threshold, (low, high) in rules:
        trusted = x <= threshold
        groups = [trusted == holds, ~trusted & holds, trusted & ~holds]
        axes.set(xscale="log", yscale="log", xlim=(low / 1.5, high * 1.5), ylim=(lowest / 1.5, 3))
        style.log_ticks(axes.xaxis, low, high, most=6)
        powers = range(round(math.log10(lowest)), 0)
        labels = [*(f"$10^{{{power}}}$" for power in powers), "undef."]
        axes.set_yticks([*(10.0**power for power in powers), 2], labels)
        axes.set_yticks([], minor=True)
        axes.axhline(tolerance, color=INK, linewidth=0.7)
        if threshold > 0:
            axes.axvline(np.clip(threshold, low, high), color=INK, linewidth=0.9, dashes=(1, 1.5))
        _scatter(axes, np.clip(np.nan_to_num(x, nan=high), low, high), ks, groups, _OUTCOMES, look.colour)
        right_ones, rejected, wrongly = (int(group.sum()) for group in groups)
        score = f"{right_ones} right, {wrongly} wrongly trusted, {rejected} wrongly rejected"
        axes.set_title(f"{look.label}, {rule}\n{score if scored.any() else 'no cell to score'}")


def _scatter(axes: Axes, x: Floats, y: Floats, groups: list[np.ndarray], marks: _Marks, colour: str) -> None:
    """Draw each group with its mark, the first in the method's colour."""
    many = x.size > _CROWD
    size = 1.5 if many else 2.8 if x.size > 60 else 4.5
    for index, (group, mark) in enumerate(zip(groups, marks.values(), strict=True)):
        mark = mark | {"mew": mark["mew"] * (0.5 if many else 1)} | ({} if index else {"mfc": colour})
        axes.plot(x[group], y[group], linestyle="none", markersize=size, **mark)


def _keys(marks: _Marks) -> list[Any]:
    return [style.line_key(label, linestyle="none", markersize=4, **mark) for label, mark in marks.items()]
