import errno
import os

import netCDF4
import pytest
import xarray

import upcross
from upcross.storage.files import FORMAT_VERSION, atomic, open_dataset, opened, settings_of, write_dataset


@pytest.fixture
def result(tmp_path):
    write_dataset(xarray.Dataset({"y": ("x", [1.0, 2.0])}), tmp_path / "a.nc", "A title", {"seed": 3})
    return tmp_path / "a.nc"


def test_a_file_says_what_made_it(result):
    attributes = open_dataset(result).attrs
    assert settings_of(result) == {"seed": 3}
    assert attributes["format_version"] == FORMAT_VERSION
    assert attributes["upcross_version"] == upcross.__version__
    assert attributes["xarray_version"] == xarray.__version__


def test_a_file_from_a_later_upcross_is_refused_with_the_fix(result):
    with netCDF4.Dataset(result, "a") as file:
        file.format_version = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="upgrade upcross"):
        open_dataset(result)
    with pytest.raises(ValueError, match="upgrade upcross"), opened(result):
        pass


def test_a_foreign_file_is_refused(tmp_path):
    xarray.Dataset().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="not a result of upcross"):
        open_dataset(tmp_path / "a.nc")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(result):
    with pytest.raises(RuntimeError, match="half way"), atomic(result) as partial:
        partial.write_text("half")
        raise RuntimeError("half way")
    assert list(result.parent.iterdir()) == [result]
    assert settings_of(result) == {"seed": 3}


def test_what_a_killed_job_left_is_cleared_and_a_neighbours_work_is_not(tmp_path):
    for name in ("a.txt", "b-a.txt"):
        (tmp_path / f".partial-0123abcd-{name}").touch()
    with atomic(tmp_path / "a.txt") as partial:
        partial.write_text("whole")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".partial-0123abcd-b-a.txt", "a.txt"]


def test_a_full_disk_is_named_as_the_cause(result, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*a\.nc: No space left"), atomic(result):
        raise RuntimeError("NetCDF: HDF error")
