"""The rasters of regions.nc, in few enough bytes for the page."""

import base64
import math
import zlib
from typing import Any

import numpy as np
import xarray as xr

from upcross.plots.geometry import even_indices, is_raster, map_axes

_NO_KS = 65535
# Points along x and y, tried in turn. Below the last, a raster is no smoother than the cells.
_SIZES = (480, 240, 120)
# Of all methods and panels together; the browser keeps 6 bytes for each.
_MOST_POINTS = 8_000_000


def slider_range(tolerance: float) -> tuple[int, int]:
    """The ends of the tolerance's slider, in hundredths of a decade."""
    decade = math.log10(tolerance)
    return 100 * min(-3, math.floor(decade)), round(100 * max(-0.5, decade))


def packed_rasters(regions: xr.Dataset, most_bytes: int) -> dict[str, Any] | None:
    """The finest rasters that compress to `most_bytes`; None if none do, or if nothing is interpolated.

    A value is stored as the number of the slider's stops below it, which decides every comparison with one.
    """
    if not is_raster(regions):
        return None
    low, high = slider_range(regions.attrs["tolerance"])
    stops = [float(f"{10 ** (step / 100):.3g}") for step in range(low, high + 1)]
    for size in _SIZES:
        if math.prod(regions["ks"].shape[:2]) * size**2 > _MOST_POINTS:
            continue
        kept = regions.isel(
            {axis.name: even_indices(len(axis.values), size) for axis in map_axes(regions)[1:]}
        )
        ks, survival = kept["ks"].values, kept["survival_at_breakdown"].values
        packed = {
            "verdict": _compressed(kept["verdict"].values),
            "ks": _compressed(np.where(np.isnan(ks), _NO_KS, np.searchsorted(stops, ks))),
            "survival": _compressed(np.searchsorted(stops, np.nan_to_num(survival))),
        }
        if sum(map(len, packed.values())) * 3 // 4 <= most_bytes:
            return {"shape": ks.shape[2:], "stops": stops, "noKs": _NO_KS, "packed": packed}
    return None


def _compressed(codes: np.ndarray) -> str:
    """Differences between neighbours, modulo 2¹⁶: those of a smooth field are mostly 0 or ±1."""
    differences = np.diff(codes.astype("<u2").ravel(), prepend=np.uint16(0))
    return base64.b64encode(zlib.compress(differences.astype("<u2").tobytes())).decode()
