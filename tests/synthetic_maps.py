"""Made-up maps with the variables of validity.nc, for grids that would take hours to compute."""

import json
from itertools import product

import numpy as np
import xarray as xr

from upcross.validity.scores import Scores, scores
from upcross.validity.verdict import Verdict, verdicts

CELL = ("tau", "gamma", "D")
MODEL = {"omega0": 1.0, "x0": -1.0, "v0": 0.0, "threshold": 1.0, "initial_noise": "zero"}
MARKUP = "</script><img id='image' src=x onerror=alert(1)> $\\bad$ {{ 1 + 1 }} `a`_ *b* 電"
EQUATIONS = {
    "equations": f"dv/dt = (-v - w + I)/τ_m  # {MARKUP}\r\n\r\n\tdw/dt = v - g*w + xi\n",
    "watch": "v",
    "threshold": "2*g",
    "parameter_τ_m": 10.0,
    "parameter_g": 0.5,
    "parameter_I": -1.5,
    "start_v": -65.0,
    "start_w": "stationary",
}
REASON = f"the equations are unstable {MARKUP}"
OUT_OF_RANGE = {"verdict": int(Verdict.OUT_OF_RANGE), "reference": -1} | dict.fromkeys(
    ["converged", "shape", "peaks", "unresolved"], 0
)


def synthetic_maps(gamma, D, tau, methods=("hertz", "stratonovich"), tolerance=0.02, **model):
    """Smooth errors that grow with D and away from γ = 1, with every verdict and kind of gap among them."""
    axes = {"tau": tau, "gamma": gamma, "D": D}
    axes = {name: np.array(values, dtype=float) for name, values in axes.items()}
    T, G, N = np.meshgrid(*axes.values(), indexing="ij")
    random = np.random.default_rng(1)
    decades = np.log10(2 * np.pi) + G * (1 + T) / (2 * N * np.log(10))
    rank = np.arange(len(methods))[:, None, None, None]
    ks = np.minimum(
        0.5, (0.02 * np.log(G) ** 2 + 0.1 / decades**2) / (1 + 0.02 * decades**2) / (1 + 3 * rank)
    )
    error = np.broadcast_to(np.where(T > 0, 0.003, 1e-5), ks.shape)
    survival = np.where((rank > 0) & (G < 0.3) & (decades < 1.3), 0.3, np.nan)
    converged = random.random(ks.shape) > 0.003
    verdict = verdicts(ks, error, survival, converged, tolerance)
    estimate = np.where(survival > tolerance, 1, ks * random.lognormal(0, 0.2, ks.shape))
    with np.errstate(invalid="ignore", divide="ignore"):
        period = 2 * np.pi / np.sqrt(1 - G**2 / 4)
    peaks = np.where((T > 0) & (decades > 5), np.nan, np.ceil(0.5 / G))
    by_method = {
        "ks": ks,
        "ks_error": error,
        "verdict": verdict,
        "converged": converged.astype(np.int8),
        "kappa_ratio": np.where(np.isnan(survival), 1 + 3 * ks * np.sign(np.log(G)), np.nan),
        "breakdown_time": survival * 50,
        "survival_at_breakdown": survival,
        "peak_error": np.where(np.isnan(peaks), np.nan, 2 * ks),
        "peak_error_bound": 10 * error,
        "estimated_error": estimate,
    }
    by_cell = {
        "tau_rel": 2 / G,
        "tau_slow": np.maximum(2 / G, G),
        "log10_T_R": decades,
        "n0_tau_cor": -ks[0],
        "reference": (T > 0).astype(np.int8),
        "log_kappa_error": 5 * error[0],
        "kappa_second_order_ratio": 1 - 5 * ks[0],
        "simulation_ks": np.where(T > 0, np.nan, 0.002 * random.lognormal(0, 0.3, T.shape)),
        "simulation_discrepancy": np.where(T > 0, np.nan, 0.4 * random.lognormal(0, 0.35, T.shape)),
        "shape": np.nan_to_num(np.minimum(peaks, 3)).astype(np.int8),
        "peaks": peaks,
        "peak_spacing": np.where(peaks > 1, period * random.normal(1, 0.01, T.shape), np.nan),
        "damped_period": period,
    }
    scored = [scores(*planes, 2 / G, decades, tolerance) for planes in zip(verdict, estimate, strict=True)]
    maps = xr.Dataset(
        {name: (("method", *CELL), np.array(values)) for name, values in by_method.items()}
        | {name: (CELL, values) for name, values in by_cell.items()}
        | {name: ("method", [getattr(one, name) for one in scored]) for name in Scores._fields},
        {"method": list(methods), **axes},
        {"tolerance": tolerance} | MODEL | model | {"settings": json.dumps({"model": MODEL | model})},
    )
    maps["tau"].attrs = {"long_name": "correlation time", "symbol": "τ", "zero_label": "white noise"}
    maps["gamma"].attrs = {"long_name": "damping", "symbol": "γ"}
    maps["D"].attrs = {"long_name": "noise intensity", "symbol": "D"}
    maps["reference"].attrs = {"flag_meanings": "exact simulation"}
    return maps


def synthetic_regions(maps, size=480):
    """The variables of regions.nc for `synthetic_maps`, with one added point in the middle of each panel."""
    x, y = (np.geomspace(*maps[name].values[[0, -1]], size) for name in CELL[1:])
    tolerance = maps.attrs["tolerance"]
    fine = synthetic_maps(x, y, maps["tau"].values, maps["method"].values, tolerance)
    ks, survival = fine["ks"].astype(np.float32), fine["survival_at_breakdown"].astype(np.float32)
    verdict = ks.copy(data=verdicts(ks.values, fine["ks_error"].values, survival.values, True, tolerance))
    cells = list(product(*(maps[name].values for name in CELL)))
    points = np.array(cells + [(tau, x[size // 2], y[size // 2]) for tau in maps["tau"].values])
    return xr.Dataset(
        {"verdict": verdict, "ks": ks, "survival_at_breakdown": survival, "unresolved": 0 * verdict}
        | {f"point_{name}": ("point", values) for name, values in zip(CELL, points.T, strict=True)}
        | {"point_is_cell": ("point", (np.arange(len(points)) < len(cells)).astype(np.int8))}
        | {"point_verdict": (("method", "point"), np.zeros((len(ks), len(points)), np.int8))},
        attrs=maps.attrs | {"interpolated": int(min(maps["ks"].shape[2:]) >= 4)},
    )


def of_another_model(maps):
    """The same numbers with other axes and settings, whose names look like mathtext and HTML."""
    maps = maps.rename(tau="bias", gamma="leak", D="gain").copy(deep=True)
    maps["bias"].attrs = {"long_name": "bias <b>current</b>", "symbol": r"$\bad$"}
    maps["leak"].attrs = {"long_name": r"leak in $\bad$ &amp; <b>", "symbol": "λ"}
    maps["gain"].attrs = {"long_name": "price in $ of"}
    maps.attrs = {"tolerance": maps.attrs["tolerance"], "settings": json.dumps({"model": {"rest": -65}})}
    return maps


def study_of_equations(axes, outside=lambda *values: False, methods=("hertz", "stratonovich"), size=120):
    """validity.nc and regions.nc over `axes`, which maps the names of x, y and the panels to their values.

    An array gives a logarithmic axis, and a list a linear one. `outside(x, y, panel)` is out of range.
    """
    counts = [len(values) for values in axes.values()] + [1, 1]
    gamma, D = (
        np.geomspace(*ends, count) for ends, count in zip([(0.04, 20), (0.3, 3)], counts, strict=False)
    )
    maps = synthetic_maps(gamma, D, np.linspace(0, 1, counts[2]), methods)
    regions = synthetic_regions(maps, size).isel(
        {name: [0] for name, count in zip(CELL[1:], counts, strict=False) if count == 1}
    )
    regions.attrs["interpolated"] = int(min(counts[: min(len(axes), 2)]) >= 4)
    old_names = dict(zip(axes, ("gamma", "D", "tau"), strict=False))
    absent = [old for old in CELL if old not in old_names.values()]
    results = []
    for one in (maps, regions):
        one = one.isel(dict.fromkeys(absent, 0), drop=True)
        one = one.drop_vars([f"point_{old}" for old in absent], errors="ignore")
        for name, old in old_names.items():
            one = _on_axis(one, old, name, axes[name], maps[old].values)
        marked = outside(*(one[name] for name in axes)) & xr.ones_like(one["ks"][0].drop_vars("method"), bool)
        for name in [name for name in one if set(axes) <= set(one[name].dims)]:
            blank = OUT_OF_RANGE.get(name, np.nan)
            one[name] = one[name].where(~marked, blank).transpose(*one[name].dims)
        if "converged" in one:
            one["reason"] = xr.where(marked, REASON, "").transpose(*one["ks"].dims[1:])
        kept = {key: one.attrs[key] for key in ("tolerance", "interpolated") if key in one.attrs}
        results.append(one.drop_attrs(deep=False).assign_attrs(kept | EQUATIONS))
    return results


def _on_axis(maps, old, name, values, old_values):
    """Move the coordinate `old` and its points from `old_values` to the same places in `values`."""
    is_log = isinstance(values, np.ndarray)

    def moved(places):
        if old == "tau":
            return np.interp(places, old_values, values)
        new = np.interp(np.log(places), np.log(old_values), np.log(values) if is_log else values)
        return np.exp(new) if is_log else new

    maps = maps.assign_coords({old: moved(maps[old].values)}).rename({old: name})
    maps[name].attrs = {"long_name": name, "spacing": "log" if is_log else "linear"}
    if "point" in maps.dims:
        maps[f"point_{name}"] = "point", moved(maps[f"point_{old}"].values)
    return maps.drop_vars(f"point_{old}", errors="ignore")


def default_grid(**settings):
    return synthetic_maps(np.geomspace(0.04, 20, 16), np.geomspace(0.003, 10, 32), [0, 0.5, 1], **settings)
