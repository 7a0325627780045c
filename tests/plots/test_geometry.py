import numpy as np
import xarray as xr

from upcross.plots.geometry import MapAxis


def test_cells_of_an_uneven_axis_meet_halfway_in_the_logarithm():
    axis = MapAxis(xr.DataArray([1, 4, 400], name="a", attrs={"long_name": "a"}))
    np.testing.assert_allclose(axis.edges, [0.5, 2, 40, 4000])
    assert [axis.covers(value) for value in (0.49, 0.51, 3999, 4001)] == [False, True, True, False]


def test_cells_of_a_linear_axis_meet_halfway():
    axis = MapAxis(xr.DataArray([-4, 0, 2], name="a", attrs={"spacing": "linear"}))
    np.testing.assert_allclose(axis.edges, [-6, -2, 1, 3])
    np.testing.assert_allclose(axis.fraction([-6, 0, 3]), [0, 2 / 3, 1])
