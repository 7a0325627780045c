"""Where cells and landmarks lie in the (γ, D) plane, for the figures and the explorer alike."""

import numpy as np
import xarray as xr

from upcross.numerics.arrays import Floats
from upcross.paper.cases import PAPER_CASES


def edges(centres: Floats) -> Floats:
    """Cell borders on a logarithmic axis: halfway between neighbours, however unevenly they are spaced."""
    logs = np.log(centres)
    if len(logs) == 1:
        return centres[0] * np.array([0.8, 1.25])
    inner = (logs[1:] + logs[:-1]) / 2
    return np.exp(np.r_[2 * logs[0] - inner[0], inner, 2 * logs[-1] - inner[-1]])


def evenly(size: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices into an axis, with both its ends if there is room."""
    if most == 1:
        return np.array([size // 2])
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def rule_line(maps: xr.Dataset, tau: float) -> tuple[Floats, Floats] | None:
    """The curve τ_rel = T_R as (γ, D), or None if it misses the map.

    It comes from Rice's formula and not from the cells, so that it is right on the coarsest grid.
    """
    left, right = edges(maps["gamma"].values)[[0, -1]]
    gamma = np.geomspace(left, right, 600)
    low, high = edges(maps["D"].values)[[0, -1]]
    omega0, threshold = maps.attrs["omega0"], maps.attrs["threshold"]
    memory = 1 + gamma * tau
    variance_over_D = memory / (omega0**2 * gamma * (memory + (omega0 * tau) ** 2))
    # T_R falls with D towards one period, so where τ_rel is shorter than that no D is large enough.
    margin = np.log(omega0 / (np.pi * gamma * np.sqrt(memory)))
    with np.errstate(divide="ignore", invalid="ignore"):
        D = np.where(margin > 0, threshold**2 / (2 * variance_over_D * margin), np.inf)
    if D.min() > high or D.max() < low:
        return None
    return gamma, np.clip(D, low / 2, high * 2)


def critical_damping(maps: xr.Dataset) -> float | None:
    """γ = 2ω0, or None if it is off the map."""
    gamma = 2 * float(maps.attrs["omega0"])
    return gamma if _covers(maps["gamma"].values, gamma) else None


def paper_cases(maps: xr.Dataset, tau: float) -> list[tuple[str, float, float]]:
    """The label, γ and D of those of the paper's cases that are points of this map."""
    return [
        (name.partition("-")[0], case.gamma, case.D)
        for name, case in PAPER_CASES.items()
        if case.tau == tau
        and all(maps.attrs[key] == getattr(case, key) for key in ("omega0", "x0", "v0", "threshold"))
        and _covers(maps["gamma"].values, case.gamma)
        and _covers(maps["D"].values, case.D)
    ]


def _covers(centres: Floats, value: float) -> bool:
    """A single value stands for itself alone, although its cell is drawn with a width."""
    low, high = centres[[0, -1]] if len(centres) == 1 else edges(centres)[[0, -1]]
    return bool(low <= value <= high)
