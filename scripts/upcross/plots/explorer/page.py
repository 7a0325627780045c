"""Fit a study into one page of bounded size."""

import base64
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from itertools import product
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from jinja2.utils import htmlsafe_json_dumps

from upcross.methods.registry import METHODS, REFERENCES
from upcross.passage.law import Passage
from upcross.plots import palette
from upcross.plots.explorer import sampling
from upcross.plots.explorer.rasters import packed_rasters, slider_range
from upcross.plots.geometry import Landmarks, even_indices, has_window, map_axes, with_three_axes

Laws = Callable[[Sequence[Mapping[str, float]]], Iterable[Mapping[str, Passage]]]
"""Given cells as values by axis, in the order of the maps' dimensions, each one's passages by method.

A cell that is out of range has none.
"""

MOST_BYTES = 14_900_000
_BY_METHOD = ("ks", "ks_error", "survival_at_breakdown", "kappa_ratio", "breakdown_time", "estimated_error")
_BY_CELL = ("tau_rel", "tau_slow", "log10_T_R", "n0_tau_cor")
_SHARE_FOR_NUMBERS, _SHARE_FOR_RASTERS, _SHARE_FOR_REASONS = 0.6, 0.2, 0.05
_FEWEST_POINTS, _MOST_POINTS = 350, 1000
_LONGEST_AXES = (40, 1000, 1000)
_SCRIPTS = ("study.js", "rasters.js", "page.js")
# The page's own text, and the axes and landmarks in its JSON.
_RESERVED_BYTES = 500_000


def explorer(
    maps: xr.Dataset,
    laws: Laws,
    landmarks: Landmarks = lambda panel: (),
    most_bytes: int = MOST_BYTES,
    regions: xr.Dataset | None = None,
) -> str:
    """The page's HTML. A grid too large for `most_bytes` loses densities first, and then cells."""
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    free_bytes = (most_bytes - len(plotly.encode()) - _RESERVED_BYTES) * 3 // 4  # base64
    maps = with_three_axes(maps)
    methods, cell_count = maps["method"].values.tolist(), maps["reference"].size
    by_cell: tuple[str, ...] = _BY_CELL
    if has_window(maps):
        by_cell += ("log10_probability",)
        with np.errstate(divide="ignore"):
            maps = maps.assign(log10_probability=np.log10(maps["probability"]))
    bytes_per_cell = len(methods) * (4 * len(_BY_METHOD) + 1) + 4 * len(by_cell) + 3
    maps = maps.isel(_thinned(maps, int(_SHARE_FOR_NUMBERS * free_bytes / bytes_per_cell)))
    panel, x, y = map_axes(maps)
    rasters = None
    if regions is not None:
        rasters = packed_rasters(
            with_three_axes(regions).sel({panel.name: panel.values}), int(_SHARE_FOR_RASTERS * free_bytes)
        )
    reasons = _reasons(maps, int(_SHARE_FOR_REASONS * free_bytes))
    free_bytes -= (
        bytes_per_cell * maps["reference"].size + len(htmlsafe_json_dumps([rasters, reasons])) * 3 // 4
    )
    curves = _curves(maps, laws, [*REFERENCES, *methods], free_bytes)
    data = {
        "tolerance": float(maps.attrs["tolerance"]),
        "slider": slider_range(maps.attrs["tolerance"]),
        "methods": methods,
        "references": maps["reference"].attrs["flag_meanings"].split(),
        "axes": {
            role: vars(axis) | {"values": axis.values.tolist()}
            for role, axis in (("panel", panel), ("x", x), ("y", y))
        },
        "edges": {"x": x.edges.tolist(), "y": y.edges.tolist()},
        "landmarks": [
            [mark._asdict() | {"x": _packed(mark.x, "<f4"), "y": _packed(mark.y, "<f4")} for mark in marks]
            for marks in (landmarks(maps.sel({panel.name: value})) for value in panel.values)
        ],
        "palette": _palette(methods),
        "numbers": {name: _packed(maps[name], "<f4") for name in _BY_METHOD + by_cell},
        "flags": {name: _packed(maps[name], "u1") for name in ("converged", "reference")},
        "reasons": reasons,
        "curves": curves,
        "rasters": rasters,
    }
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string((folder / "page.html").read_text(encoding="utf-8")).render(
        data=data,
        equations=maps.attrs.get("equations", ""),
        model=_model(maps),
        has_window=has_window(maps),
        cells={"all": cell_count, "mapped": maps["reference"].size, "with_curves": curves["count"]},
        css=(folder / "page.css").read_text(encoding="utf-8"),
        scripts=[plotly, *((folder / name).read_text(encoding="utf-8") for name in _SCRIPTS)],
    )


def _model(maps: xr.Dataset) -> dict[str, Any]:
    """The settings that are the same in every cell."""
    if "equations" not in maps.attrs:
        return json.loads(maps.attrs["settings"])["model"]
    parameters, starts = (
        {key.removeprefix(prefix): value for key, value in maps.attrs.items() if key.startswith(prefix)}
        for prefix in ("parameter_", "start_")
    )
    return (
        {name: value for name, value in parameters.items() if name not in maps["ks"].dims}
        | {f"{name}(0)": value for name, value in starts.items()}
        | {
            f"{key} on {maps.attrs['watch']}": maps.attrs[key]
            for key in ("threshold", "lower")
            if key in maps.attrs
        }
        | ({"t_max": maps.attrs["t_max"]} if has_window(maps) else {})
    )


def _reasons(maps: xr.Dataset, most_bytes: int) -> dict[str, Any]:
    """The distinct reasons for being out of range, as many as fit, and each cell's index into them."""
    reasons = maps["reason"].values.ravel() if "reason" in maps else np.full(maps["reference"].size, "")
    # The empty reason, of the cells in range, sorts first.
    texts, index = np.unique(np.append("", reasons.astype(str)), return_inverse=True)
    count = (np.cumsum([len(htmlsafe_json_dumps(text)) + 2 for text in texts]) <= most_bytes).sum()
    count = min(count, np.iinfo(np.uint16).max)
    return {
        "texts": [*texts[:count].tolist(), "validity.nc has the reason"],
        "index": _packed(np.minimum(index[1:], count), "<u2"),
    }


def _thinned(maps: xr.Dataset, most: int) -> dict[str, np.ndarray]:
    """Evenly spread indices by axis for at most `most` cells, thinning whichever of x and y is longer."""
    axes = map_axes(maps)
    sizes = [min(len(axis.values), longest) for axis, longest in zip(axes, _LONGEST_AXES, strict=True)]
    while math.prod(sizes) > max(most, sizes[0]):
        sizes[1 if sizes[1] >= sizes[2] else 2] -= 1
    return {axis.name: even_indices(len(axis.values), size) for axis, size in zip(axes, sizes, strict=True)}


def _curves(maps: xr.Dataset, laws: Laws, names: list[str], free_bytes: int) -> dict[str, Any]:
    fixed_bytes, point_bytes = 8 * len(sampling.Limits._fields) + len(names), 2 * (1 + len(names))
    points = (free_bytes // maps["reference"].size - fixed_bytes) // point_bytes
    points = min(max(points, _FEWEST_POINTS), _MOST_POINTS)
    kept = _thinned(maps, free_bytes // (fixed_bytes + points * point_bytes))
    values = {
        axis.name: axis.values[kept[axis.name]].tolist() for axis in map_axes(maps) if not axis.is_absent
    }
    limits, codes, unconverged = [], [], []
    for passages in laws([dict(zip(values, cell, strict=True)) for cell in product(*values.values())]):
        cell_limits, cell_codes = sampling.sample(passages, names, points)
        limits.append(cell_limits)
        codes.append(cell_codes)
        unconverged.append([name in passages and not passages[name].converged for name in names])
    return {
        "names": names,
        "points": points,
        "count": len(codes),
        "kept": {
            role: index.tolist() for role, index in zip(("panel", "x", "y"), kept.values(), strict=True)
        },
        "scale": {"steps": sampling.STEPS, "noValue": sampling.NO_VALUE, "decades": sampling.DECADES},
        "limits": _packed(limits, "<f8"),
        "codes": _packed(codes, "<u2"),
        "unconverged": _packed(unconverged, "u1"),
    }


def _palette(methods: list[str]) -> dict[str, Any]:
    """Each method's line, and the regions of each choice of methods: the first two, any one, the simplest."""
    choices = [methods[:2]] * (len(methods) > 1) + [[name] for name in methods]
    views = [{"methods": choice, "regions": palette.regions(choice), "simplest": False} for choice in choices]
    if len(methods) > 1:
        ordered = palette.simplest_first(methods)
        views.append({"methods": ordered, "regions": palette.simplest_regions(ordered), "simplest": True})
    return {
        "lines": {
            name: {key: getattr(method, key) for key in ("label", "colour", "dashes", "width")}
            | {"zorder": palette.zorder(method)}
            for name, method in METHODS.items()
        },
        "views": views,
        "undecided": palette.UNDECIDED,
        "undefined": palette.UNDEFINED,
        "outOfRange": palette.OUT_OF_RANGE,
        "ink": palette.INK,
    }


def _packed(values: Any, dtype: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()
