"""The densities at the paper's own parameter points, which lie off any study's grid."""

import math

import numpy as np
import xarray as xr

from upcross.gaussian.process import Process
from upcross.methods.approximating import approximations, tabulate
from upcross.methods.exact.solver import exact
from upcross.methods.series import partial_sums
from upcross.models.system import process_of
from upcross.numerics.arrays import Floats
from upcross.numerics.threads import parallel_map
from upcross.paper.cases import PAPER_CASES
from upcross.passage.law import Passage
from upcross.simulation.estimate import simulate
from upcross.storage.files import described

_APPROXIMATIONS = ("hertz", "stratonovich")
_CURVES = ("simulation", "exact", *_APPROXIMATIONS)
_POINTS = 1200
# A curve begins at this share of the highest density, and ends after this many mean passage times.
_FAINTEST, _MEANS = 1e-4, 5
# The simulation's bins are merged up to this share of their time, but to no more than this width.
_BIN_SHARE, _WIDEST_BIN = 0.03, 0.6
# The last time for the series, well past the breakdown of the third sum.
_SERIES_ENDS = {"1b": 45.0, "1d": 20.0}


def paper_curves(paths: int, seed: int) -> xr.Dataset:
    """Every curve of the paper's two figures, and the partial sums of its series."""
    laws = dict(zip(PAPER_CASES, parallel_map(_laws, PAPER_CASES), strict=True))
    # Threads share each case's paths, since one case alone is over a third of the work.
    for name, case in PAPER_CASES.items():
        laws[name]["simulation"] = simulate([process_of(case)], paths, seed)[0]
    times = {name: _times(case) for name, case in laws.items()}
    density = [[_curve(laws[name], curve, times[name]) for curve in _CURVES] for name in laws]
    doubt = [[case[curve].doubt if curve in case else "" for curve in _CURVES] for case in laws.values()]
    series_t = {name: np.linspace(0, end, _POINTS // 2) for name, end in _SERIES_ENDS.items()}
    sums = parallel_map(lambda name: _sums(name, series_t[name]), series_t)
    truth = [_curve(laws[name], "exact", t) for name, t in series_t.items()]
    return xr.Dataset(
        {
            "density": described("case curve point", density, "first-passage time density"),
            "doubt": described("case curve", doubt, "why the curve is not trusted"),
            "partial_sum": described(
                "series_case terms series_point", sums, "density by the truncated series"
            ),
            "series_exact": described("series_case series_point", truth, "exact first-passage time density"),
        },
        {
            "case": described("case", list(laws), "figure and panel of the paper"),
            "curve": described("curve", list(_CURVES), "method"),
            "t": described("case point", list(times.values()), "time"),
            "series_case": described("series_case", list(series_t), "figure and panel of the paper"),
            "terms": described("terms", np.array([1, 2, 3], np.int32), "number of terms of the series"),
            "series_t": described("series_case series_point", list(series_t.values()), "time"),
            **{
                key: described(
                    "case", [float(getattr(case, key)) for case in PAPER_CASES.values()], long_name
                )
                for key, long_name in (("gamma", "damping"), ("D", "noise intensity"), ("tau", "noise time"))
            },
        },
    )


def _laws(name: str) -> dict[str, Passage]:
    process = process_of(PAPER_CASES[name])
    assert isinstance(process, Process)
    laws = approximations(process, _APPROXIMATIONS)[1]
    return laws if PAPER_CASES[name].tau else laws | {"exact": exact(process)}


def _sums(name: str, t: Floats) -> Floats:
    return partial_sums(tabulate(process_of(PAPER_CASES[name]), ["series3"])[0], t)


def _times(laws: dict[str, Passage]) -> Floats:
    hertz = laws["hertz"]
    log_density = hertz.log_hazard - hertz.S
    first = hertz.t[np.argmax(log_density > log_density.max() + math.log(_FAINTEST))]
    return np.geomspace(first, _MEANS * laws.get("exact", hertz).mean, _POINTS)


def _curve(laws: dict[str, Passage], name: str, t: Floats) -> Floats:
    if name not in laws:
        return np.full_like(t, np.nan)
    law = laws[name]
    density = np.exp(law.log_density_at(t))
    if name != "simulation":
        return density
    # The raw counts, because the smooth density borrows its shape from n1 and would favour Hertz.
    bins = np.diff(law.t) / np.minimum(_BIN_SHARE * law.t[1:], _WIDEST_BIN)
    kept = np.unique(np.floor(np.append(0, bins.cumsum())), return_index=True)[1]
    edges = law.t[kept]
    histogram = -np.diff(np.exp(-law.S[kept])) / np.diff(edges)
    return np.where(t <= law.horizon, np.interp(t, (edges[1:] + edges[:-1]) / 2, histogram), density)
