import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from upcross import Model, Oscillator
from upcross.methods.approximating import approximate, approximations
from upcross.methods.registry import APPROXIMATIONS
from upcross.models.system import process_of
from upcross.passage.distance import gap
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


def test_rounded_laws_keep_their_times_their_relative_accuracy_and_their_bounds(tmp_path):
    law = passage(2000, cdf_error=np.linspace(0, 1e-3, 2000))
    laws = {"usual": law, "rare": replace(law, S=law.S * 1e-250, log_hazard=law.log_hazard - 575)}
    write_laws(tmp_path / "row.nc", axis(1), [laws], "A row", {}, rounded=True)
    for name, read in read_laws(tmp_path / "row.nc")[0].items():
        np.testing.assert_array_equal(read.t, law.t)
        np.testing.assert_allclose(read.S, laws[name].S, rtol=4e-9)
        np.testing.assert_allclose(read.log_hazard, laws[name].log_hazard, rtol=0, atol=8e-9)
        assert (law.cdf_error <= read.cdf_error).all() and (read.cdf_error <= 1.000001 * law.cdf_error).all()


RARE_ON_A_WINDOW = Model(
    "dx/dt = v\ndv/dt = -0.2*v - x + sqrt(0.4)*(1 - exp(-t))*xi", threshold=7, lower=-7, t_max=25
)


@pytest.mark.parametrize(
    "model",
    [
        Oscillator(0.1, 0.01),
        Oscillator(0.1, 0.3),
        Oscillator(8, 0.003),
        Oscillator(3, 3, 0.5),
        RARE_ON_A_WINDOW,
    ],
    ids=["ringing", "breakdown", "rare", "coloured", "window"],
)
def test_a_rounded_table_gives_the_same_laws(tmp_path, model):
    process = process_of(model)
    table, laws = approximations(process, ["stratonovich", "renewal"])
    write_tables(tmp_path / "row.nc", axis(1), [table], {}, rounded=True)
    (stored,) = read_tables(tmp_path / "row.nc")
    assert "log_n2" not in open_dataset(tmp_path / "row.nc")
    for name, law in laws.items():
        again, t = approximate(process, name, stored), law.t[law.t < 0.99 * law.horizon]
        assert np.abs(again.cdf_at(t) - law.cdf_at(t)).max() < 1e-6 * law.probability
        assert gap(again, law).ks < (1e-3 if law.breaks_down else 1e-6)
        assert again.breakdown_time == pytest.approx(law.breakdown_time, rel=1e-5, nan_ok=True)


def test_a_long_table_is_rounded_to_a_fifth_of_its_size(tmp_path):
    table = approximations(process_of(Oscillator(0.06, 0.01)), ["stratonovich"])[0]
    for name, rounded in (("whole", False), ("rounded", True)):
        write_tables(tmp_path / name, axis(1), [table], {}, rounded)
    assert (tmp_path / "rounded").stat().st_size < (tmp_path / "whole").stat().st_size / 5


@pytest.mark.parametrize("outlier", [-np.inf, -1e12])
def test_a_table_that_the_series_cannot_hold_is_stored_as_it_is_beside_others(tmp_path, outlier):
    usual = approximations(process_of(Oscillator(3, 3)), ["stratonovich"])[0]
    odd = replace(usual, n2=replace(usual.pairs, log_n2=usual.pairs.log_n2.copy()))
    odd.pairs.log_n2[5, 3, 3] = outlier
    write_tables(tmp_path / "row.nc", axis(1, 2), [usual, odd], {}, rounded=True)
    first, second = read_tables(tmp_path / "row.nc")
    np.testing.assert_allclose(first.pairs.log_n2, usual.pairs.log_n2, atol=0.5)
    np.testing.assert_array_equal(second.pairs.log_n2, odd.pairs.log_n2)
