"""Files that appear whole or not at all, follow the CF conventions, and record what made them."""

import glob
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from upcross import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 2
_COMPRESSION: dict[str, Any] = {"compression": "zlib", "complevel": 4, "shuffle": True}
_CHUNK_VALUES = 1 << 14
CHUNK_CACHE_BYTES = 32 * _CHUNK_VALUES
_DEPENDENCIES = ("numpy", "scipy", "numba", "xarray", "netCDF4")

step_attributes: dict[str, str] = {}
"""What a workflow's job adds to the attributes of every file that it writes."""

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a hidden path with the same suffix to write to, and move it into place on success.

    The old file is never opened, so a notebook that holds it keeps its copy and blocks nothing.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for left_by_a_killed_job in path.parent.glob(f".partial-????????-{glob.escape(path.name)}"):
        left_by_a_killed_job.unlink(missing_ok=True)
    partial = path.with_name(f".partial-{os.urandom(4).hex()}-{path.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        if cause := _write_error(partial):
            raise OSError(cause.errno, f"cannot write {path}: {cause.strerror}") from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def _write_error(path: Path) -> OSError | None:
    """HDF5 reports a full disk or quota as "HDF error" or "Permission denied", so ask the system."""
    try:
        with path.open("ab") as file:
            file.write(os.urandom(1 << 22))
            file.flush()
            os.fsync(file.fileno())
    except OSError as cause:
        return cause
    return None


def provenance(title: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The global attributes of every file. They hold no date, so the same study gives the same files."""
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"upcross {__version__}",
        "history": f"Computed by upcross {__version__} from the settings attribute",
        "comment": "Times and lengths are in the units of the model's parameters, written as 1",
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(settings),
        "upcross_version": __version__,
        **{f"{name.lower()}_version": _version(name) for name in _DEPENDENCIES},
        **step_attributes,
    }


def _version(package: str) -> str:
    """A loaded package knows its version, which is quicker than parsing its metadata."""
    return getattr(sys.modules.get(package), "__version__", None) or version(package)


def described(dims: str, values: Any, long_name: str, **attributes: Any) -> "xarray.Variable":
    """A variable with the attributes that CF asks for. `dims` are separated by spaces."""
    import xarray

    variable = xarray.Variable(dims.split(), values, {"long_name": long_name, **attributes})
    if variable.dtype.kind not in "OU":
        variable.attrs["units"] = "1"
    return variable


def to_bits(values: np.ndarray, bits: int, towards: Callable[..., np.ndarray] = np.rint) -> np.ndarray:
    """Round to a number of significant bits. Further ones would only keep a file from compressing."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(towards(mantissa * 2**bits), exponent - bits)


def write_dataset(dataset: "xarray.Dataset", path: PathLike, title: str, settings: Mapping[str, Any]) -> None:
    """Write a dataset whose variables have their `units` and `long_name`."""
    dataset = _with_approximation(dataset)
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in dataset.coords}
    for name, variable in dataset.variables.items():
        if name in dataset.dims and variable.dtype.kind in "OU":
            # To CF, strings named as their dimension would be an axis, which must be numeric and monotonic.
            encoding[name]["dtype"] = "S1"
        elif name in dataset.data_vars and variable.ndim and variable.dtype.kind in "biuf":
            encoding[name] = dict(_COMPRESSION)
    with atomic(path) as partial:
        dataset.assign_attrs(provenance(title, settings)).to_netcdf(
            partial, engine="netcdf4", encoding=encoding
        )


def open_dataset(path: PathLike) -> "xarray.Dataset":
    """Load a whole file, and leave it closed."""
    import xarray

    dataset = xarray.load_dataset(path, engine="netcdf4")
    _check_format(path, dataset.attrs.get("format_version"))
    return _with_approximation(dataset)


def _with_approximation(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Repeat the coordinate `method`, which xarray's `sel` takes for its own keyword, under another name."""
    if "method" not in dataset.coords:
        return dataset
    names = described(
        str(dataset["method"].dims[0]), dataset["method"].values.astype(str), "name of the method"
    )
    return dataset.assign_coords(approximation=names)


@contextmanager
def created(path: PathLike, title: str, settings: Mapping[str, Any]) -> Iterator[netCDF4.Dataset]:
    """A file to write piece by piece, where the whole would not fit in memory; xarray cannot append."""
    with atomic(path) as partial, netCDF4.Dataset(partial, "w") as file:
        file.setncatts(provenance(title, settings))
        yield file


def define(file: netCDF4.Dataset, name: str, along: str, kind: Any, long_name: str) -> netCDF4.Variable:
    """A variable of one dimension, compressed if that is a ragged array's."""
    if along.endswith("sample"):
        dimension = file.dimensions[along]
        chunk = _CHUNK_VALUES if dimension.isunlimited() else min(len(dimension), _CHUNK_VALUES)
        variable = file.createVariable(name, kind, (along,), chunksizes=(chunk,), **_COMPRESSION)
        variable.set_var_chunk_cache(size=CHUNK_CACHE_BYTES)
    else:
        variable = file.createVariable(name, kind, (along,))
    variable.long_name = long_name
    if kind is not str:
        variable.units = "1"
    return variable


@contextmanager
def opened(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """A file to read piece by piece, as plain arrays."""
    with netCDF4.Dataset(os.fspath(path)) as file:
        _check_format(path, getattr(file, "format_version", None))
        file.set_auto_mask(False)
        yield file


def settings_of(path: PathLike) -> dict[str, Any]:
    """The settings that made a file."""
    with opened(path) as file:
        return json.loads(file.settings)


def _check_format(path: PathLike, found: Any) -> None:
    if found is None:
        raise ValueError(f"{path} is not a result of upcross: it has no format_version")
    if found > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {found}, and upcross {__version__} reads up to "
            f"{FORMAT_VERSION}; upgrade upcross"
        )
