"""The figures that draw regions.nc."""

import numpy as np
import pytest
from matplotlib.path import Path

from figure_checks import assert_legible, colour_at, legend_of, render
from synthetic_maps import default_grid, of_another_model, synthetic_maps, synthetic_regions
from upcross.methods.record import Method
from upcross.methods.registry import METHODS
from upcross.paper.landmarks import landmarks
from upcross.plots import errors, palette, style
from upcross.plots.areas import draw_area
from upcross.plots.phase import phase_diagram, simplest_method
from upcross.validity.verdict import Verdict

THREE = ("hertz", "stratonovich", "renewal")
AXIS = [1, 2, 4, 8, 16]


def all_invalid(methods=THREE, tau=(0,)):
    maps = synthetic_maps(AXIS, AXIS, tau, methods)
    regions = synthetic_regions(maps)
    maps["verdict"][:] = regions["verdict"][:] = Verdict.INVALID
    return maps, regions


def block(method, gamma, D, tau=0):
    return method, tau, slice(*gamma), slice(*D)


def outline_of(mask):
    """In units of the raster's points, with the first at 0."""
    axes = style.new_figure(2, 2).add_subplot()
    draw_area(axes, mask)
    path = axes.patches[0].get_path()
    return Path(path.vertices * mask.shape - 0.5, path.codes)


@pytest.mark.parametrize("slope", [0.15, 0.4, 1])
def test_the_outline_of_a_straight_boundary_has_no_steps(slope):
    x, y = np.indices((200, 300))
    points = outline_of(y < 50.3 + slope * x).interpolated(20).vertices
    x, y = points[(points > 10).all(axis=1) & (points[:, 0] < 190)].T
    assert np.ptp(y - slope * x) < 0.3


def test_a_strip_one_point_wide_keeps_every_point_and_stays_in_one_piece():
    mask = np.zeros((100, 120), bool)
    mask[20:80, 60] = mask[79, 30:60] = True
    outline = outline_of(mask)
    assert (outline.codes == Path.MOVETO).sum() == 1
    np.testing.assert_array_equal(outline.contains_points(list(np.ndindex(mask.shape))), mask.ravel())


def test_a_speck_keeps_its_colour_but_gets_no_border():
    mask = np.zeros((100, 100), bool)
    mask[10, 10] = mask[40:60, 40:60] = True
    axes = style.new_figure(2, 2).add_subplot()
    draw_area(axes, mask, border="black")
    assert [(patch.get_path().codes == Path.MOVETO).sum() for patch in axes.patches] == [2, 1]


def test_the_phase_diagram_has_the_colours_of_the_regions_and_not_of_the_cells():
    maps, regions = all_invalid(tau=(0, 1))
    verdict = regions["verdict"].loc
    verdict[block("hertz", (1, 5), (1, 16), 1)] = verdict[block("stratonovich", (1, 16), (1, 3), 1)] = 0
    verdict[block("hertz", (2, 3), (6, 9), 1)] = Verdict.INVALID
    verdict["renewal"] = Verdict.VALID
    figure = render(phase_diagram(maps, regions))
    first, second = figure.axes
    assert colour_at(first, 4.7, 2.8) == palette.NEITHER
    assert colour_at(second, 4.7, 2.8) == palette.BOTH
    assert colour_at(second, 4.7, 3.2) == METHODS["hertz"].colour
    assert colour_at(second, 5.3, 2.8) == METHODS["stratonovich"].colour
    assert colour_at(second, 5.3, 3.2) == colour_at(second, 2.5, 7.5) == palette.NEITHER
    assert legend_of(figure) == ["both hold", "Stratonovich only", "Hertz only", "neither holds"]


def test_undecided_unresolved_and_undefined_areas_are_set_apart_and_listed_only_if_they_occur():
    maps, regions = all_invalid()
    assert legend_of(phase_diagram(maps, regions)) == ["neither holds"]
    regions["verdict"].loc[block("hertz", (1, 3), (1, 3))] = Verdict.UNDECIDED
    regions["verdict"].loc[block("stratonovich", (5, 16), (1, 3))] = Verdict.UNDEFINED
    regions["unresolved"].loc[block("stratonovich", (1, 3), (5, 16))] = 1
    regions["unresolved"].loc[block("renewal", (5, 16), (5, 16))] = 1
    figure = render(phase_diagram(maps, regions))
    assert legend_of(figure) == ["neither holds", "undecided", "unresolved", "Stratonovich undefined"]

    def colours(gamma, D):
        return {colour_at(figure.axes[0], gamma * shift, D) for shift in np.linspace(0.8, 1.2, 40)}

    assert colours(2, 2) == {palette.UNDECIDED}
    assert colours(2, 9) == {palette.UNRESOLVED}
    assert colours(9, 9) == {palette.NEITHER}
    assert len(colours(9, 2)) > 1


def test_cells_and_added_points_get_two_marks_in_their_own_panel():
    maps, regions = all_invalid(tau=(0, 1))
    # The point that was added to the second panel is for a method that the diagram does not show.
    regions["point_verdict"][:2, -1] = -1
    figure = phase_diagram(maps, regions, mark_points=True)
    counts = [{line.get_label(): len(line.get_xdata()) for line in axes.lines} for axes in figure.axes]
    assert counts == [{"cell of the grid": 25, "added point": 1}, {"cell of the grid": 25}]
    assert len({line.get_marker() for line in figure.axes[0].lines}) == 2
    assert not phase_diagram(maps, regions).axes[0].lines


@pytest.mark.parametrize("draw", [phase_diagram, simplest_method])
def test_regions_that_are_not_interpolated_give_the_figure_of_the_cells(draw):
    maps = synthetic_maps([0.1, 1, 10], AXIS, [0])
    with_regions, without = (render(draw(maps, one)).canvas for one in (synthetic_regions(maps), None))
    np.testing.assert_array_equal(with_regions.buffer_rgba(), without.buffer_rgba())


@pytest.mark.parametrize("smooth", [True, False])
def test_the_simplest_method_that_holds_gives_the_colour_and_doubt_is_not_called_failure(smooth, monkeypatch):
    monkeypatch.setitem(METHODS, "toy", Method("toy", "Toy", "#123456", complexity=-1))
    maps, regions = all_invalid(["hertz", "renewal", "toy"])
    verdict = (regions if smooth else maps)["verdict"].loc
    for method, highest in (("toy", 1.5), ("hertz", 3), ("renewal", 6)):
        verdict[block(method, (1, highest), (1, 16))] = Verdict.VALID
    verdict[block("toy", (1.6, 16), (6, 16))] = Verdict.UNDECIDED
    verdict[block("hertz", (6, 16), (1, 3))] = Verdict.UNDEFINED
    figure = render(simplest_method(maps, regions if smooth else None))
    holding = [METHODS[name].colour for name in ("toy", "hertz", "renewal")]
    for D, last in ((2, palette.NEITHER), (9, palette.UNDECIDED)):
        assert [colour_at(figure.axes[0], gamma, D) for gamma in (1.2, 2, 4, 9)] == [*holding, last]
    assert legend_of(figure) == ["Toy", "Hertz", "Renewal", "none holds", "undecided"]


def test_an_unresolved_method_is_marked_only_where_no_simpler_one_holds():
    maps, regions = all_invalid()
    regions["verdict"].loc[block("hertz", (1, 4), (1, 16))] = Verdict.VALID
    regions["unresolved"].loc["stratonovich"] = 1
    axes = render(simplest_method(maps, regions)).axes[0]
    assert [colour_at(axes, gamma, 4) for gamma in (2, 8)] == [METHODS["hertz"].colour, palette.UNRESOLVED]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [phase_diagram, simplest_method])
def test_the_default_grids_regions_are_legible_and_a_small_pdf_without_images(draw, tmp_path):
    maps = default_grid(methods=THREE)
    figure = draw(maps, synthetic_regions(maps), landmarks)
    style.save(figure, tmp_path / "figure.pdf")
    written = (tmp_path / "figure.pdf").read_bytes()
    assert len(written) < 200_000 and b"/Subtype /Image" not in written
    assert [text.get_text() for text in figure.axes[0].texts] == ["1a", "1b", "1c", "1d"]
    assert [text.get_ha() for text in figure.axes[0].texts] == ["left", "right", "left", "right"]
    assert_legible(figure)


def test_the_tolerance_contour_follows_the_regions_of_its_own_method_and_panel():
    maps, regions = all_invalid(tau=(0, 1))
    regions["ks"][:] = 1
    regions["ks"].loc["renewal", 1] = 0.02 * regions["D"].values / 2.7
    *others, axes, _ = render(errors.ks(maps, regions)).axes
    (contour,) = axes.collections
    points = (contour.get_transform() - axes.transData).transform(contour.get_paths()[0].vertices)
    np.testing.assert_allclose(points[:, 1], 2.7, rtol=1e-5)
    assert not any(other.collections for other in others)


def test_regions_take_their_axes_from_the_dataset():
    maps, regions = all_invalid()
    regions = regions.rename(point_tau="point_bias", point_gamma="point_leak", point_D="point_gain")
    regions = of_another_model(regions).assign_attrs(interpolated=1)
    figure = phase_diagram(of_another_model(maps), regions, mark_points=True)
    assert figure.axes[0].get_ylabel() == r"price in \$ of gain"
    np.testing.assert_allclose(figure.axes[0].get_xlim(), [1, 16], rtol=0.01)
    assert_legible(figure)
