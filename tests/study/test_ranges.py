"""Regions over one axis, and beside cells that are out of range, from made-up distances."""

from itertools import product

import numpy as np
import pytest
import xarray

from upcross.study import regions as module
from upcross.study.config import study_of
from upcross.validity.verdict import Verdict

FIELDS = ("gap_above", "gap_below", "survival_at_breakdown", "verdict", "converged")
EQUATIONS = "dx/dt = v\ndv/dt = -v - x + xi"
AXIS = {"from": -1, "to": 1, "points": 5, "spacing": "linear"}


@pytest.fixture
def regions_of(monkeypatch):
    """Every method holds where |a + 0.3| < 0.1, between two cells."""

    def fields(study, cell):
        if isinstance(study.process_or_reason(cell), str):
            return np.nan, np.nan, np.nan, Verdict.OUT_OF_RANGE, 0
        gaps = 0.001 + np.maximum(np.array([0.2, -0.2]) * (cell["a"] + 0.3), 0)
        return *gaps, np.nan, Verdict.VALID if gaps.max() < 0.021 else Verdict.INVALID, 1

    def find(grid, start):
        model = {"equations": EQUATIONS, "start": {"x": start}, "threshold": 0.7}
        study = study_of({"model": model, "grid": grid, "methods": [], "validity": {"tolerance": 0.021}})
        cells = [dict(zip(grid, at, strict=True)) for at in product(*study.grid.values())]
        values = np.array([fields(study, cell) for cell in cells]).T.reshape(5, *[5] * len(grid))
        variables = {name: (["method", *grid], [one] * 2) for name, one in zip(FIELDS, values, strict=True)}
        coords = {"method": list(study.methods)} | {name: list(axis) for name, axis in study.grid.items()}
        return module.regions(study, xarray.Dataset(variables, coords)).isel(method=0)

    monkeypatch.setattr(module, "_solved", lambda study, cell: [fields(study, cell)] * len(study.methods))
    return find


def test_one_axis_finds_an_interval_between_two_cells_and_the_end_of_the_range(regions_of):
    found = regions_of({"a": AXIS}, "a")
    valid = found["a"][found["verdict"] == Verdict.VALID]
    np.testing.assert_allclose([valid.min(), valid.max()], [-0.4, -0.2], atol=0.005)
    np.testing.assert_array_equal(found["verdict"] == Verdict.OUT_OF_RANGE, found["a"] >= 0.7)
    assert not found["unresolved"].any()


@pytest.mark.thorough
def test_a_curved_edge_of_the_range_is_exact_and_the_regions_reach_it(regions_of):
    found = regions_of({"a": AXIS, "b": AXIS}, "a^2 + b")
    is_outside = found["a"] ** 2 + found["b"] >= 0.7
    true = xarray.where(
        is_outside, Verdict.OUT_OF_RANGE, np.where(abs(found["a"] + 0.3) < 0.1, 0, 2)[:, None]
    )
    assert ((found["verdict"] == Verdict.OUT_OF_RANGE) != is_outside).mean() < 0.001
    assert (found["verdict"] != true).mean() < 0.005
