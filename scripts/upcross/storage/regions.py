"""The variables of regions.nc."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray

from upcross.storage.axis import Axis
from upcross.storage.files import described, to_bits
from upcross.storage.maps import coordinates, flags, variable
from upcross.validity.raster import Fill, Raster

# Four digits, which is more than interpolation gives.
_BITS = 12


def regions_dataset(
    rasters: Sequence[Raster],
    methods: Sequence[str],
    axes: Sequence[Axis],
    points: Sequence[tuple[str, Mapping[str, float], int]],
    grid: Sequence[Axis],
) -> xarray.Dataset:
    """`rasters` come by method and then by panel. A point is a method, a cell and a verdict."""
    shape, dims = (
        (len(methods), *(len(axis.values) for axis in axes)),
        " ".join(["method", *(axis.name for axis in axes)]),
    )
    whole = Raster(*(np.reshape(values, shape) for values in zip(*rasters, strict=True)))
    variables = {
        "verdict": variable("verdict", dims, whole.verdict),
        **{
            name: variable(name, dims, to_bits(getattr(whole, name), _BITS).astype(np.float32))
            for name in ("ks", "survival_at_breakdown")
        },
        "unresolved": flags(
            dims,
            whole.unresolved,
            "whether the budget of points left the verdict in doubt",
            ["false", "true"],
        ),
        "fill": flags(dims, whole.fill, "how the verdict was found", [fill.name.lower() for fill in Fill]),
    }

    places: dict[tuple[float, ...], dict[str, int]] = {}
    for method, cell, verdict in points:
        places.setdefault(tuple(cell.values()), {})[method] = verdict
    columns = np.array(list(places)).T
    for axis, values in zip(grid, columns, strict=True):
        variables[f"point_{axis.name}"] = described("point", values, f"{axis.long_name} at a computed point")
    is_cell = np.all(
        [np.isin(values, axis.values) for axis, values in zip(grid, columns, strict=True)], axis=0
    )
    variables["point_is_cell"] = flags(
        "point", is_cell, "whether the point is a cell of the grid", ["false", "true"]
    )
    verdicts = [[place.get(method, -1) for place in places.values()] for method in methods]
    meanings = ["not_computed", *variables["verdict"].attrs["flag_meanings"].split()]
    variables["point_verdict"] = flags(
        "method point", verdicts, "verdict at a computed point", meanings, first=-1
    )
    return xarray.Dataset(variables, coordinates(methods, axes))
