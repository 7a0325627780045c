"""The regions of made-up maps whose boundaries are known, and of a small real study."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite, ComplianceChecker
from scipy import ndimage

from studies import ROOT, VALIDITY, config_file, snakemake
from upcross.storage.files import open_dataset
from upcross.study import regions as module
from upcross.study.cell import judge_cell
from upcross.study.config import study_of
from upcross.validity.raster import Fill
from upcross.validity.verdict import Verdict, verdicts

FIELDS = ("gap_above", "gap_below", "survival_at_breakdown", "verdict", "converged")
REGIONS = "results/regions.nc"


def truth(gamma, D):
    """A curved arm, thinner than a cell, between two gaps; and a wavy edge past which nothing is defined."""
    x, y = np.broadcast_arrays(np.log10(gamma), np.log10(D))
    across = 0.25 * (x - 0.3 * y**2 - 0.15)
    above, below = (np.maximum(0.013 + sign * across, 0) for sign in (1, -1))
    survival = np.where(x < -0.6 + 0.2 * np.sin(3 * y), 0.3, np.nan)
    converged = np.ones_like(x, dtype=np.int8)
    verdict = verdicts(np.maximum(above, below), 0, survival, converged, 0.02)
    return dict(zip(FIELDS, (above, below, survival, verdict, converged), strict=True))


@pytest.fixture
def regions_of(monkeypatch):
    def judged(study, cell):
        return [[values.item() for values in truth(cell["gamma"], cell["D"]).values()]] * len(study.methods)

    def find(points=600, edit=lambda maps: None, **grid):
        axis = {"from": 0.1, "to": 10, "points": 9}
        grid = {"gamma": axis, "D": axis, "tau": 0} | grid
        study = study_of({"grid": grid, "methods": [], "refinement": {"points": points}})
        coords = {"method": list(study.methods), **{axis.name: list(axis.values) for axis in study.axes}}
        values = truth(np.array(study.grid.gamma)[:, None], np.array(study.grid.D))
        maps = xarray.Dataset(
            {name: (list(coords), np.array([[one]] * 2)) for name, one in values.items()}, coords
        )
        edit(maps)
        found = module.regions(study, maps)
        true = truth(found.gamma.values[:, None], found.D.values)["verdict"]
        return SimpleNamespace(maps=maps, whole=found, first=found.isel(method=0, tau=0), true=true)

    monkeypatch.setattr(module, "_solved", judged)
    return find


@pytest.mark.parametrize("gamma", [{"from": 0.1, "to": 10, "points": 9}, [0.1, 0.13, 0.6, 0.7, 4, 10]])
def test_a_thin_arm_is_whole_and_the_edge_of_undefined_is_found(regions_of, gamma):
    found = regions_of(points=1500, gamma=gamma)
    assert ndimage.label(found.maps.verdict[0, 0] == Verdict.VALID)[1] != 1
    assert ndimage.label(found.first.verdict == Verdict.VALID)[1] == 1
    assert (found.first.verdict != found.true).mean() < 0.003
    assert not found.first.unresolved.any() and min(found.first.verdict.shape) >= 400


def test_the_tip_of_a_thin_region_leaves_no_specks(regions_of):
    def taper(maps):
        """The two gaps cross at a height that rises through the tolerance, along a slanted line."""
        x, y = np.log10(maps.gamma), np.log10(maps.D)
        for name, sign in (("gap_above", 1), ("gap_below", -1)):
            maps[name][:] = (0.02**0.5 + 0.01 * y + sign * 0.08 * (x - 0.37 * y)).transpose(
                "gamma", "D"
            ).values ** 2
        maps["survival_at_breakdown"][:] = np.nan
        maps["verdict"][:] = np.where(np.maximum(maps.gap_above, maps.gap_below) < 0.0199, 0, 2)

    assert ndimage.label(regions_of(0, taper).first.verdict == Verdict.VALID)[1] == 1


def test_points_are_added_only_near_a_boundary(regions_of):
    found = regions_of().first
    added = found.isel(point=found.point_is_cell.values == 0)
    around = truth(
        added.point_gamma.values[:, None] * np.geomspace(0.5, 2, 41), added.point_D.values[:, None]
    )
    assert added.sizes["point"] > 50 and (np.ptp(around["verdict"], axis=1) > 0).all()


@pytest.mark.parametrize("points", [0, 20])
def test_a_budget_is_kept_and_the_file_says_where_it_left_doubt(regions_of, points):
    found = regions_of(points)
    assert ((found.whole.point_verdict >= 0) & (found.whole.point_is_cell == 0)).sum() == points
    wrong, unresolved = found.first.verdict.values != found.true, found.first.unresolved.values == 1
    assert wrong.mean() > 0.005 and unresolved[wrong].mean() > 0.8 and unresolved.mean() < 0.3


@pytest.mark.parametrize("gamma", [0.2, [0.2, 1.4, 5]])
def test_an_axis_with_too_few_values_gives_cells(regions_of, gamma):
    found = regions_of(gamma=gamma)
    at_cells = found.whole.verdict.sel(gamma=found.maps.gamma, D=found.maps.D, method="nearest")
    np.testing.assert_array_equal(at_cells, found.maps.verdict)
    assert (found.whole.fill == Fill.NEAREST_CELL).all() and found.whole.point_is_cell.all()


def test_around_a_cell_that_did_not_converge_nothing_is_claimed(regions_of):
    def fail(maps):
        for name, value in {"converged": 0, "verdict": Verdict.UNDECIDED, "gap_above": np.nan}.items():
            maps[name][..., 7, 4] = value

    found = regions_of(edit=fail).first
    assert found.verdict.sel(gamma=5.3, D=1.1, method="nearest") == Verdict.UNDECIDED
    assert 0.005 < (found.verdict == Verdict.UNDECIDED).mean() < 0.03


def test_a_method_that_is_undefined_everywhere_is_no_error(regions_of):
    found = regions_of(gamma=[0.01, 0.02, 0.04, 0.08])
    assert (found.whole.verdict == Verdict.UNDEFINED).all() and found.whole.point_is_cell.all()


SETTINGS = {
    "grid": {
        "gamma": {"from": 0.25, "to": 8, "points": 6},
        "D": {"from": 0.1, "to": 4, "points": 7},
        "tau": 0,
    },
    "model": {"x0": -0.8},
    "simulation": {"paths": 2000},
}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("regions")
    snakemake(folder, REGIONS, *config_file(folder, SETTINGS), cores=2)
    return folder


@pytest.mark.thorough
def test_the_raster_has_the_verdicts_that_are_computed_between_the_cells(real):
    study, found, random = study_of(SETTINGS), open_dataset(real / REGIONS), np.random.default_rng(1)
    cells, wrong, wrong_in_cells = open_dataset(real / VALIDITY), 0, 0
    for gamma, D in np.exp(random.uniform(np.log([0.25, 0.1]), np.log([8, 4]), (150, 2))):
        judged = judge_cell(study, {"tau": 0, "gamma": gamma, "D": D}, verdicts_only=True)
        true = [one.verdict for one in judged.judgements.values()]
        raster, cell = (one.verdict.sel(tau=0, gamma=gamma, D=D, method="nearest") for one in (found, cells))
        wrong += (raster != true).any().item()
        wrong_in_cells += (cell != true).any().item()
    assert wrong <= 2 and wrong_in_cells >= 10


@pytest.mark.thorough
def test_the_file_follows_cf_and_the_manual_names_its_variables(real, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(real / REGIONS), ["cf:1.11"], 0, "strict", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()
    found, manual = xarray.load_dataset(real / REGIONS), (ROOT / "docs" / "regions.md").read_text("utf-8")
    assert found.sel(approximation="renewal").verdict.dims == ("tau", "gamma", "D")
    assert [name for name in found.data_vars if f"`{name}`" not in manual] == []


@pytest.mark.thorough
def test_one_core_gives_the_regions_of_two(real):
    before = open_dataset(real / REGIONS)
    assert "on 2 thread" in (real / "logs" / "regions.log").read_text()
    snakemake(real, REGIONS, "--forcerun", "regions", *config_file(real, SETTINGS), cores=1)
    xarray.testing.assert_identical(open_dataset(real / REGIONS), before)
