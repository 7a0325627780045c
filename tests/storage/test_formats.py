"""Results follow the CF conventions, and those of every earlier format version can still be used."""

import re

import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker

import upcross
from reference_values import distributions
from studies import ROOT
from upcross.methods.stratonovich import stratonovich
from upcross.storage.files import FORMAT_VERSION, open_dataset, settings_of
from upcross.storage.rows import read_laws
from upcross.storage.tables import read_tables
from upcross.study.compare import compare
from upcross.study.config import study_of
from upcross.study.summary import summary

STORED = ROOT / "tests" / "formats"
KINDS = ["validity.nc", "crossings/*.nc", "approximations/*.nc", "simulation/*.nc", "exact/*.nc"]
MANUAL = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
each_version = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


def first(results, kind):
    return min(results.glob(kind))


@pytest.mark.parametrize("kind", [*KINDS, "paper.nc"])
def test_results_pass_the_cf_compliance_checker(quick_study, tmp_path, kind):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(first(quick_study / "results", kind)), ["cf:1.11"], 0, "strict", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()


@each_version
def test_a_stored_result_still_gives_its_distributions(version):
    results, truth = STORED / str(version), distributions("b")
    (table,) = read_tables(first(results, "crossings/*.nc"))
    found = {
        "cdf_true": read_laws(first(results, "exact/*.nc"))[0]["exact"],
        "cdf_hertz": read_laws(first(results, "approximations/*.nc"))[0]["hertz"],
        "cdf_stratonovich": stratonovich(table),
    }
    for column, passage in found.items():
        np.testing.assert_allclose(passage.cdf_at(truth["T"]), truth[column], atol=2e-4)


@each_version
def test_a_stored_result_still_gives_its_maps(version):
    results = STORED / str(version)
    stored = open_dataset(results / "validity.nc")
    again = compare(study_of(settings_of(results / "validity.nc")), results)
    assert stored.format_version == version
    assert stored.verdict.values.tolist() == again.verdict.values.tolist()
    np.testing.assert_allclose(again.ks, stored.ks, atol=1e-4)
    assert "Stratonovich holds in 100.0%" in summary(results)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_dropped_without_raising_the_format_version(quick_study, kind):
    stored = open_dataset(first(STORED / str(FORMAT_VERSION), kind))
    current = open_dataset(first(quick_study / "results", kind))
    assert stored.attrs.keys() <= current.attrs.keys()
    for name, variable in stored.variables.items():
        assert current[name].dims == variable.dims
        assert current[name].attrs.get("flag_meanings") == variable.attrs.get("flag_meanings")


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_manual_names_every_variable_of_the_rows(quick_study, kind):
    names = open_dataset(first(quick_study / "results", kind)).variables
    assert [
        name for name in names if f"`{name}`" not in MANUAL and not name.endswith(("_count", "_size"))
    ] == []


def test_the_manuals_example_reads_a_distribution(quick_study, monkeypatch):
    monkeypatch.chdir(quick_study)
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names := {})
    t, truth = names["curve"].t, distributions("b")
    early = truth["T"] < float(t[-1])
    np.testing.assert_allclose(
        np.interp(truth["T"], t, names["cdf"])[early], truth["cdf_hertz"][early], atol=1e-3
    )
    assert np.trapezoid(names["density"], t) == pytest.approx(float(names["cdf"][-1]), abs=1e-3)


def test_the_manuals_example_reads_the_stored_series_of_n2(quick_study, monkeypatch):
    monkeypatch.chdir(quick_study)
    exec(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names := {})
    t, later = np.broadcast_arrays(names["t1"][:, None], names["t1"][:, None] + names["lag"])
    stored = ~np.isnan(names["log_n2"])
    table = next(read_tables(next(quick_study.glob("results/crossings/gamma0.8_tau0_*.nc"))))
    np.testing.assert_allclose(names["log_n2"], table.variables()["log_n2"].values, rtol=1e-12)
    truth = upcross.n2(upcross.Oscillator(0.8, 0.01), t[stored], later[stored])
    np.testing.assert_allclose(np.exp(names["log_n2"][stored]), truth, rtol=0.5, atol=1e-300)


@pytest.mark.parametrize("kind", ["validity.nc", "approximations/*.nc"])
def test_plain_xarray_selects_a_method_by_the_name_approximation(quick_study, kind):
    dataset = xarray.load_dataset(first(quick_study / "results", kind))
    assert np.unique(dataset.sel(approximation="stratonovich")["method"]).tolist() == ["stratonovich"]


@pytest.mark.parametrize("kind", [*KINDS, "paper.nc"])
def test_no_variable_is_hidden_by_an_attribute_of_xarray(quick_study, kind):
    names = open_dataset(first(quick_study / "results", kind)).variables
    assert [name for name in names if hasattr(xarray.Dataset, name)] == []
