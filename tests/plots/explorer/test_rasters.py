import numpy as np

from synthetic_maps import synthetic_maps, synthetic_regions
from upcross.plots.explorer.rasters import packed_rasters


def test_rasters_get_coarser_to_fit_and_then_give_way_to_cells():
    regions = synthetic_regions(synthetic_maps([1, 2, 3, 4], [1, 2, 3, 4], [0], ["hertz"]))
    regions["ks"][:] = 10 ** np.random.default_rng(1).uniform(-3, -0.5, regions["ks"].shape)
    shapes = [packed_rasters(regions, most)["shape"] for most in (500_000, 120_000, 30_000)]
    assert shapes == [(480, 480), (240, 240), (120, 120)]
    assert packed_rasters(regions, 10_000) is None


def test_regions_that_are_not_interpolated_give_no_rasters():
    assert packed_rasters(synthetic_regions(synthetic_maps([1, 2, 3], [1, 2, 3, 4], [0])), 10**7) is None
