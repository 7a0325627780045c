import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from upcross import Oscillator
from upcross.methods.approximating import approximate, approximations
from upcross.methods.registry import APPROXIMATIONS
from upcross.models.system import process_of
from upcross.passage.law import Passage
from upcross.storage.axis import Axis
from upcross.storage.files import open_dataset
from upcross.storage.rows import read_laws, write_laws
from upcross.storage.tables import read_tables, write_tables


def passage(size, **fields):
    t = np.sqrt(np.arange(size))
    fields = {"log_kappa": -2500.5, "diagnostics": {"anything": float(size)}} | fields
    return Passage(t, np.append(-np.inf, -t[1:]), t / 3, **fields)


def axis(*values):
    return Axis("b", values, "threshold")


def test_laws_of_any_lengths_come_back_to_the_last_bit(tmp_path):
    cells = [
        {"one": passage(5), "two": passage(40000, log_kappa=math.nan, breakdown_time=3.5, doubt="τ is off")},
        {
            "one": replace(Passage.missing("not offered"), diagnostics={"anything": math.nan}),
            "two": passage(3, cdf_error=np.array([0, 0.1, 0.2]), log_kappa_error=0.5),
        },
    ]
    write_laws(path := tmp_path / "row.nc", axis(0.1, 0.2), cells, "A row", {})
    for read, written in zip(read_laws(path), cells, strict=True):
        np.testing.assert_equal(*({name: asdict(cell[name]) for name in cell} for cell in (read, written)))
    file = open_dataset(path)
    assert file.b.values.tolist() == [0.1, 0.1, 0.2, 0.2]
    assert file.refusal.values.tolist() == ["", "", "not offered", ""]


def test_a_row_may_be_refused_in_every_cell(tmp_path):
    write_laws(tmp_path / "row.nc", axis(1), [{"exact": Passage.missing("no")}], "A row", {})
    ((law,),) = (cell.values() for cell in read_laws(tmp_path / "row.nc"))
    assert law.is_missing and law.doubt == "no"


@pytest.mark.parametrize("batch", [100, 10**9])
def test_stored_tables_give_the_approximations_of_fresh_ones(tmp_path, monkeypatch, batch):
    monkeypatch.setattr("upcross.storage.tables._BATCH_VALUES", batch)
    processes = [process_of(Oscillator(3, D, tau=0.5)) for D in (0.3, 3.0)]
    (first, first_laws), (last, last_laws) = (approximations(one, list(APPROXIMATIONS)) for one in processes)
    without_n2 = replace(first, n2=None, own={}, failures={"n2": "too large"})
    write_tables(tmp_path / "row.nc", axis(1, 2, 3, 4), ["failed", first, without_n2, last], {})
    failed, first, without_n2, last = read_tables(tmp_path / "row.nc")
    assert failed == "failed"
    for process, table, laws in zip(processes, (first, last), (first_laws, last_laws), strict=True):
        for name, law in laws.items():
            np.testing.assert_equal(asdict(approximate(process, name, table)), asdict(law))
    assert approximate(processes[0], "hertz", without_n2).mean == first_laws["hertz"].mean
    assert "too large" in approximate(processes[0], "stratonovich", without_n2).doubt
