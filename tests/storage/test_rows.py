import math
from dataclasses import asdict

import numpy as np
import pytest

from upcross.methods.tables import approximate, tabulate
from upcross.passage.law import Passage
from upcross.storage.rows import Curve, read_diagnostics, read_passages, read_refusals, write_passages
from upcross.storage.tables import read_tables, write_tables
from upcross.study.cells import processes


def passage(size, **fields):
    t = np.sqrt(np.arange(size))
    return Passage(t, np.append(-np.inf, -t[1:]), t / 3, **{"log_kappa": -2500.5} | fields)


def test_passages_of_any_lengths_come_back_to_the_last_bit(tmp_path):
    curves = [
        Curve("hertz", 0.1, passage(5), diagnostics={"largest_A": 0.25}),
        Curve("stratonovich", 0.1, passage(40000, log_kappa=math.nan, breakdown_time=3.5, doubt="τ is off")),
        Curve("hertz", 0.2, None, refusal="not offered"),
        Curve("hertz", 0.3, passage(3, cdf_error=np.array([0, 0.1, 0.2]), log_kappa_error=0.5)),
    ]
    write_passages(path := tmp_path / "row.nc", curves, "A row", {})
    assert list(read_passages(path, "hertz")) == [0.1, 0.3]
    for curve in (curves[0], curves[1], curves[3]):
        np.testing.assert_equal(asdict(read_passages(path, curve.method)[curve.D]), asdict(curve.passage))
    assert read_refusals(path) == {0.2: "not offered"}
    assert read_diagnostics(path, "hertz")[0.1] == {"largest_A": 0.25}
    with pytest.raises(ValueError, match="holds hertz, stratonovich"):
        read_passages(path)


def test_a_row_may_be_refused_in_every_cell(tmp_path):
    write_passages(tmp_path / "row.nc", [Curve("exact", 1, None, refusal="no")], "A row", {})
    assert read_passages(tmp_path / "row.nc") == {}


@pytest.mark.parametrize("batch", [100, 10**9])
def test_stored_tables_give_the_approximations_of_fresh_ones(tmp_path, monkeypatch, batch):
    monkeypatch.setattr("upcross.storage.tables._BATCH_VALUES", batch)
    settings = {"model": {}, "gamma": 0.8, "tau": 0.5, "D": [0.001, 0.01, 0.5, 3.0]}
    row = processes(settings)
    tables = {0.001: "failed", 0.01: tabulate(row[0.01]), 0.5: "failed too", 3.0: tabulate(row[3.0])}
    write_tables(tmp_path / "row.nc", tables.items(), settings)
    stored = dict(read_tables(tmp_path / "row.nc"))
    assert (stored[0.001], stored[0.5]) == ("failed", "failed too")
    for D in (0.01, 3.0):
        np.testing.assert_equal(
            asdict(approximate(stored[D], "stratonovich")), asdict(approximate(tables[D], "stratonovich"))
        )
