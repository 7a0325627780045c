"""The compare step on rows of exponential laws, whose distances are known."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from laws import broken, exponential
from upcross.jobs.workers import process_pool
from upcross.layout import ROOT
from upcross.passage.law import Passage
from upcross.storage.files import open_dataset, write_dataset
from upcross.storage.maps import OF_CELL, OF_METHOD, OF_SCORES, write_csv
from upcross.storage.rows import write_laws
from upcross.study.compare import compare
from upcross.study.config import study_of
from upcross.study.stages import law_stages
from upcross.study.summary import summary

GRID = {"gamma": [0.8, 3], "D": [0.1, 0.2, 0.4], "tau": [0, 1]}
DIAGNOSTICS = {
    "estimated_error": 0.01,
    "largest_A": 0.1,
    "second_order_kappa_over_n0": -0.5,
    "n0_tau_cor": -3,
}
FIRST_LOOK = {"methods": [], "refinement": {"cells": 0}}
ONE_ROW = GRID | {"gamma": 3, "tau": 0}
ODD = {"tau": 0, "gamma": 3, "D": 0.2}


def law(method, tau, gamma, D):
    """Only Hertz is wrong, by a factor that tells the cell."""
    if method == "simulation":
        return exponential(-2.0, cdf_error=np.full(11, 0.003), log_kappa_error=0.01)
    return exponential(-2.0 + (math.log(1 + tau + gamma + D) if method == "hertz" else 0))


def write_rows(study, results, odd):
    """`odd` holds the laws that differ in the cell ODD, by method."""
    for row in study.rows():
        for stage in law_stages(study, row):
            cells = [
                {
                    one.name: odd[one.name] if cell == ODD and one.name in odd else law(one.name, **cell)
                    for one in stage.methods
                }
                for cell in row.cells
            ]
            cells = [
                {name: replace(one, diagnostics=DIAGNOSTICS) for name, one in cell.items()} for cell in cells
            ]
            write_laws(row.path(stage.folder, results), row.axis, cells, "", row.settings() | stage.options)


@pytest.fixture
def run(tmp_path):
    def compared(odd=(), **settings):
        study = study_of(FIRST_LOOK | {"grid": ONE_ROW} | settings)
        write_rows(study, tmp_path, odd)
        write_dataset(compare(study, tmp_path), tmp_path / "validity.nc", "maps", study.settings())
        return open_dataset(tmp_path / "validity.nc")

    return compared


@pytest.mark.parametrize("cells_per_job", [2, 32])
def test_every_cell_lands_in_its_place(run, cells_per_job):
    maps = run(grid=GRID, cells_per_job=cells_per_job)
    assert maps.kappa_ratio.dims == ("method", "tau", "gamma", "D")
    np.testing.assert_allclose(maps.kappa_ratio.sel({"method": "hertz"}), 1 + maps.tau + maps.gamma + maps.D)
    assert (maps.verdict.sel({"method": "hertz"}) == 2).all()
    assert (maps.verdict.sel({"method": "stratonovich"}) == 0).all()
    case_a = maps.sel(tau=0, gamma=0.8, D=0.1)
    assert 10**case_a.log10_T_R == pytest.approx(343.050294)
    assert case_a.kappa_second_order == pytest.approx(-0.5 / 343.050294)
    assert case_a.kappa_second_order_ratio == pytest.approx(-0.5 / 343.050294 / math.exp(-2))
    assert maps.criterion_wrongly_trusted[0] == (maps.log10_T_R < 8).sum() == maps.scored_cells[0]


@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_the_maps_do_not_depend_on_the_number_of_processes(run, tmp_path):
    alone = run(grid=GRID)
    with process_pool(2) as map_:
        shared = compare(study_of(FIRST_LOOK | {"grid": GRID}), tmp_path, map_)
    for name in shared.data_vars:
        np.testing.assert_array_equal(shared[name], alone[name])


def test_rows_of_an_earlier_grid_stay_out_of_the_maps(run):
    run(grid=GRID | {"tau": 1}, exact={"coloured": True})
    maps = run(grid=GRID | {"gamma": 0.8})
    assert list(maps.gamma) == [0.8]
    assert (maps.reference.sel(tau=1) == 1).all()


def test_a_sound_study_prints_its_shares_and_no_warning(run, tmp_path):
    run()
    lines = summary(tmp_path).splitlines()
    assert "Hertz        holds in   0.0% (0 undecided, 3 invalid, 0 undefined)" in lines[1]
    assert "Stratonovich holds in 100.0%" in lines[2]
    assert lines[3:] == [
        "The exact solution and the simulation agree in the 3 cells with both.",
        f"Open {tmp_path / 'validity.nc'}",
    ]


@pytest.mark.parametrize("exact", [Passage.missing("too stiff"), exponential(0.0, doubt="too stiff")])
def test_the_simulation_serves_where_the_exact_solution_fails(run, tmp_path, capsys, exact):
    maps = run({"exact": exact})
    assert maps.reference.sel(ODD) == 1
    assert maps.reference.sel(tau=0).sum() == 1
    assert maps.verdict.sel(ODD).values.tolist() == [2, 0]
    assert "in 1 cell the exact solution failed" in summary(tmp_path)
    log = capsys.readouterr().out
    assert log.startswith("gamma = 3, tau = 0, D = 0.2") and "too stiff" in log


def test_an_unconverged_cell_is_flagged_counted_and_undecided(run, tmp_path, capsys):
    maps = run({"stratonovich": exponential(-2.0, doubt="not settled")})
    assert (maps.converged == 0).sum() == 1
    assert maps.verdict.sel(ODD).values.tolist() == [2, 1]
    assert "in 1 cell a method or its reference did not converge" in summary(tmp_path)
    assert "stratonovich did not converge: not settled" in capsys.readouterr().out


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("failed", [["stratonovich"], ["exact", "simulation"]])
def test_a_cell_without_any_numbers_is_undecided(run, failed):
    maps = run({name: Passage.missing("overflow") for name in failed})
    cell = maps.sel(ODD | {"method": "stratonovich"})
    assert (cell.verdict, cell.converged) == (1, 0)
    assert np.isnan(cell.ks)


@pytest.mark.parametrize(("error_bars", "warns"), [(1.2, False), (3, True)])
def test_a_warning_of_disagreement_allows_for_the_number_of_cells(run, tmp_path, error_bars, warns):
    simulation = replace(law("simulation", **ODD), log_kappa=-2 + 0.01 * error_bars)
    maps = run({"simulation": simulation})
    assert (maps.simulation_discrepancy > 1).sum() == warns
    assert ("differ beyond their errors" in summary(tmp_path)) == warns


@pytest.mark.parametrize("budget", [0, 1, 5])
def test_second_looks_keep_to_their_budget_and_the_summary_counts_the_rest(run, tmp_path, budget):
    """In each of three cells, the tolerance lies inside the simulation's band."""
    maps = run(grid=ONE_ROW | {"tau": 1}, validity={"tolerance": 0.0015}, refinement={"cells": budget})
    assert (maps.looks == 2).sum() == (maps.reference == 0).sum() == min(budget, 3)
    assert maps.cells_without_second_look == max(3 - budget, 0)
    assert ("got no second look" in summary(tmp_path)) == (budget < 3)


def test_the_csv_repeats_the_netcdf_file(run, tmp_path):
    maps = run({"stratonovich": broken(-2.0, at=1.0)}, grid=GRID)
    write_csv(maps, tmp_path / "validity.csv")
    table = pd.read_csv(tmp_path / "validity.csv", index_col=list(maps.ks.dims)).to_xarray()
    assert table.verdict.sel(ODD).values.tolist() == ["invalid", "undefined"]
    for name in ("ks", "survival_at_breakdown", "log10_T_R", "converged"):
        np.testing.assert_allclose(table[name], maps[name].broadcast_like(maps.ks), rtol=1e-4)


def test_the_manual_explains_every_variable():
    manual = (ROOT / "docs" / "validity.md").read_text(encoding="utf-8")
    assert [name for name in (*OF_METHOD, *OF_CELL, *OF_SCORES) if f"`{name}`" not in manual] == []
