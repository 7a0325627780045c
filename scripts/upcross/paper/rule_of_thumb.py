"""How well the paper's rule of thumb, τ_rel < T_R, predicts the verdicts."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from upcross.methods.registry import METHODS
from upcross.numerics.arrays import Floats
from upcross.paper.landmarks import RULE_LABEL
from upcross.plots import style
from upcross.plots.criterion import THRESHOLD_LINE, Markers, Rule, marker_keys, scatter_groups
from upcross.plots.palette import INK, UNDECIDED
from upcross.plots.panels import column_count, label_outer, panel_grid, select_panels
from upcross.validity.verdict import Verdict

_VERDICTS: Markers = {
    "valid": {"marker": "o", "mfc": INK, "mew": 0},
    "undecided": {"marker": "D", "mfc": UNDECIDED, "mec": INK, "mew": 0.4},
    "invalid": {"marker": "o", "mfc": "none", "mec": "0.4", "mew": 0.45},
    "undefined": {"marker": "x", "mec": INK, "mew": 0.5},
}
_AS_STATED: dict[str, Any] = {"label": RULE_LABEL, "linewidth": 1.3}
_AT_BEST: dict[str, Any] = {"label": r"best threshold on $\tau_\mathrm{rel}/T_R$", **THRESHOLD_LINE}


def rule_of_thumb(cells: xr.Dataset) -> Rule:
    """The rule for one method, at the threshold with the fewest mistakes."""
    with np.errstate(over="ignore"):
        ratio = cells["tau_rel"].values / 10 ** cells["log10_T_R"].values
    threshold = float(cells["paper_rule_threshold"])
    return Rule("rule of thumb", r"$\tau_\mathrm{rel}/T_R$", ratio, threshold, (1e-9, 100.0))


@style.styled
def time_scales(maps: xr.Dataset) -> Figure:
    """Every cell in the (τ_rel, T_R) plane, where the paper's rule is a single line."""
    maps, titles, note = select_panels(maps)
    methods, omega0 = maps["method"].values.tolist(), maps.attrs["omega0"]
    columns = column_count(len(methods), len(titles))
    x, decades = omega0 * maps["tau_rel"].values, maps["log10_T_R"].values + math.log10(omega0)
    span = np.geomspace(x.min() / 1.4, x.max() * 1.4, 200)
    figure, panels = panel_grid(len(methods) * len(titles), columns, height=2.2)
    for axes, (row, column) in zip(panels, np.ndindex(len(methods), len(titles)), strict=True):
        method, cells = METHODS[methods[row]], maps.isel(method=row, tau=column)
        axes.set_title(f"{method.label}, {titles[column]}")
        style.log_axis(axes.xaxis, *span[[0, -1]])
        _rice_time_axis(axes, float(decades.max()))
        groups = [cells["verdict"].values == verdict for verdict in Verdict][: len(_VERDICTS)]
        scatter_groups(axes, x[column], _height(decades[column]), groups, _VERDICTS, method.colour)
        for threshold, line in ((1.0, _AS_STATED), (float(cells["paper_rule_threshold"]), _AT_BEST)):
            if threshold > 0:
                axes.plot(span, _height(np.log10(span / threshold)), color=INK, **line)
    label_outer(panels, columns, r"relaxation time $\omega_0\tau_\mathrm{rel}$", r"Rice time $\omega_0 T_R$")
    keys = [*marker_keys(_VERDICTS), style.line_key(**_AS_STATED), style.line_key(**_AT_BEST)]
    return style.legend_below(figure, keys, "The rule of thumb trusts the cells above the line", note)


def _height(decades: Floats) -> Floats:
    """The y of log10 T_R, on a scale that gives the first ten decades as much room as all the rest."""
    return -(np.maximum(decades, 0.01) ** (-1 / 3))


def _rice_time_axis(axes: Axes, most_decades: float) -> None:
    # No oscillator crosses more often than once a period: ω0 T_R ≥ 2π.
    low, high = _height(np.array([0.7, max(most_decades, 3)]))
    high += 0.04 * (high - low)
    powers = [1]
    for power in (2, 4, 10, 30, 100, 1000, 10**5):
        previous, candidate = _height(np.array([powers[-1], power]))
        if previous + 0.08 * (high - low) < candidate < high:
            powers.append(power)
    axes.set_ylim(low, high)
    axes.set_yticks(_height(np.array(powers)), ["10", *(f"$10^{{{power}}}$" for power in powers[1:])])
