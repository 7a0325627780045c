"""Fit a study into one page of bounded size."""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from upcross.passage.law import Passage
from upcross.plots import geometry, palette
from upcross.plots.explorer import sampling

Laws = Callable[[float, float, Sequence[float]], Iterable[Mapping[str, Passage]]]
"""For a τ, a γ and some values of D, each of those cells' passages by method."""

MOST_BYTES = 14_500_000
_CELL = ("tau", "gamma", "D")
_BY_METHOD = ("ks", "ks_error", "survival_at_breakdown", "kappa_ratio", "breakdown_time", "estimated_error")
_BY_CELL = ("tau_slow", "log10_T_R", "n0_tau_cor")
_SHARE_FOR_NUMBERS = 0.6
_FEWEST_POINTS, _MOST_POINTS = 350, 1000
_LONGEST_AXES = {"tau": 40, "gamma": 1000, "D": 1000}
# The page's own text, and the axes and landmarks in its JSON.
_RESERVE = 500_000


def explorer(maps: xr.Dataset, laws: Laws, most_bytes: int = MOST_BYTES) -> str:
    """The page's HTML. A grid too large for `most_bytes` loses densities first, and then cells."""
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    room = (most_bytes - len(plotly.encode()) - _RESERVE) * 3 // 4  # base64
    methods, cell_count = maps["method"].values.tolist(), maps["tau_slow"].size
    bytes_a_cell = len(methods) * (4 * len(_BY_METHOD) + 1) + 4 * len(_BY_CELL) + 1
    maps = maps.isel(_thinned(maps, int(_SHARE_FOR_NUMBERS * room / bytes_a_cell)))
    room -= bytes_a_cell * maps["tau_slow"].size
    curves = _curves(maps, laws, ["simulation", "exact", *methods], room)
    data = {
        "tolerance": float(maps.attrs["tolerance"]),
        "methods": methods,
        "axes": {name: maps[name].values.tolist() for name in _CELL},
        "edges": {name: geometry.edges(maps[name].values).tolist() for name in ("gamma", "D")},
        "landmarks": [_landmarks(maps, tau) for tau in maps["tau"].values],
        "palette": _palette(methods),
        "numbers": {
            name: _packed(maps[name].transpose(..., *_CELL), "<f4") for name in _BY_METHOD + _BY_CELL
        },
        "flags": {
            name: _packed(maps[name].transpose(..., *_CELL), "u1") for name in ("converged", "reference")
        },
        "curves": curves,
    }
    own = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string((own / "page.html").read_text(encoding="utf-8")).render(
        data=data,
        model={name: maps.attrs[name] for name in ("omega0", "x0", "v0", "threshold", "initial_noise")},
        cells={
            "all": cell_count,
            "mapped": maps["tau_slow"].size,
            "with_curves": math.prod(map(len, curves["kept"].values())),
        },
        css=(own / "page.css").read_text(encoding="utf-8"),
        scripts=[plotly, *((own / name).read_text(encoding="utf-8") for name in ("study.js", "page.js"))],
    )


def _thinned(maps: xr.Dataset, most: int) -> dict[str, np.ndarray]:
    """Evenly spread indices for at most `most` cells, thinning whichever of γ and D is longer."""
    sizes = {name: min(maps.sizes[name], longest) for name, longest in _LONGEST_AXES.items()}
    while math.prod(sizes.values()) > max(most, sizes["tau"]):
        sizes[max(("gamma", "D"), key=sizes.__getitem__)] -= 1
    return {name: geometry.evenly(maps.sizes[name], sizes[name]) for name in _CELL}


def _curves(maps: xr.Dataset, laws: Laws, names: list[str], room: int) -> dict[str, Any]:
    frame_bytes, point_bytes = 8 * len(sampling.Frame._fields) + len(names), 2 * (1 + len(names))
    points = (room // maps["tau_slow"].size - frame_bytes) // point_bytes
    points = min(max(points, _FEWEST_POINTS), _MOST_POINTS)
    kept = _thinned(maps, room // (frame_bytes + points * point_bytes))
    tau, gamma, D = (maps[name].values[kept[name]].tolist() for name in _CELL)
    frames, codes, doubts = [], [], []
    for one_tau in tau:
        for one_gamma in gamma:
            for cell in laws(one_tau, one_gamma, D):
                frame, cell_codes = sampling.sample(cell, names, points)
                frames.append(frame)
                codes.append(cell_codes)
                doubts.append([name in cell and not cell[name].converged for name in names])
    return {
        "names": names,
        "points": points,
        "kept": {name: index.tolist() for name, index in kept.items()},
        "scale": {"steps": sampling.STEPS, "noValue": sampling.NO_VALUE, "decades": sampling.DECADES},
        "frames": _packed(frames, "<f8"),
        "codes": _packed(codes, "<u2"),
        "doubts": _packed(doubts, "u1"),
    }


def _landmarks(maps: xr.Dataset, tau: float) -> dict[str, Any]:
    line = geometry.rule_line(maps, tau)
    return {
        "rule": line and [_packed(values, "<f4") for values in line],
        "critical": geometry.critical_damping(maps),
        "cases": geometry.paper_cases(maps, tau),
    }


def _palette(methods: list[str]) -> dict[str, Any]:
    """The looks of the figures, and the regions of each choice of methods: the first two, or any one."""
    choices = [methods[:2]] * (len(methods) > 1) + [[name] for name in methods]
    return {
        "looks": {
            name: {key: getattr(look, key) for key in ("label", "colour", "dashes", "width")}
            for name, look in palette.LOOKS.items()
        },
        "views": [{"methods": choice, "regions": palette.regions(choice)} for choice in choices],
        "undecided": palette.UNDECIDED,
        "undefined": palette.UNDEFINED,
        "ink": palette.INK,
    }


def _packed(values: Any, kind: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
