"""The figures of a study of equations: one to three axes, linear or not, with cells out of range."""

import numpy as np
import pytest

import draw_figures
from draw_figures import OF_ANY_MODEL, WITH_REGIONS
from figure_checks import assert_legible, colour_at, legend_of, render
from synthetic_maps import study_of_equations
from upcross.methods.registry import METHODS
from upcross.plots import palette
from upcross.storage.files import write_dataset
from upcross.validity.verdict import Verdict

pytestmark = pytest.mark.filterwarnings("error")

LABEL, COLOUR = palette.OUT_OF_RANGE
LINE = [-2.0, -1.0, 0.0, 1.0, 2.0]
# In each, the last panel is out of range at x = 1.9, and the first is not at x = -1.9.
STUDIES = {
    "one axis": lambda: study_of_equations({"I_ext": LINE}, lambda x: x > 1.5, ["hertz"]),
    "two axes": lambda: study_of_equations(
        {"g": LINE, "G": np.geomspace(1, 100, 4)}, lambda x, y: x > 1.5, ["hertz"]
    ),
    "long names": lambda: study_of_equations(
        {"membrane_time_constant_of_the_soma_in_ms": LINE, "電流_ток": [0.0], "W" * 40: [-2.5e-7, 0.0]},
        lambda x, y, panel: (x > 1.5) | (panel == 0),
        ["hertz"],
    ),
}


def draw(name, maps, regions):
    return OF_ANY_MODEL[name](*[maps, regions][: 2 if name in WITH_REGIONS else 1])


@pytest.mark.parametrize("name", [name for name in OF_ANY_MODEL if name != "criterion"])
@pytest.mark.parametrize("study", STUDIES)
def test_figures_are_legible_and_colour_what_is_out_of_range(name, study, caplog):
    figure = draw(name, *STUDIES[study]())
    assert_legible(figure)
    assert LABEL in legend_of(figure) and not caplog.records
    assert not {"not converged", "no exact density", "undecided"} & set(legend_of(figure))
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for axes, x, is_outside in ((panels[0], -1.9, False), (panels[-1], 1.9, True)):
        y = (axes.transAxes - axes.transData).transform((0, 0.2))[1]
        assert axes.get_xscale() == "linear"
        assert (colour_at(axes, x, y) == COLOUR) == is_outside


@pytest.mark.parametrize("name", OF_ANY_MODEL)
def test_a_single_cell_at_zero_is_drawn_and_not_called_out_of_range(name):
    figure = draw(name, *study_of_equations({"a": [0.0]}, methods=["hertz"]))
    assert_legible(figure)
    assert not any(
        LABEL in text.get_text() for one in figure.legends for text in [one.get_title(), *one.texts]
    )


def test_the_criterion_figure_counts_the_cells_that_it_leaves_out():
    figure = draw("criterion", *STUDIES["two axes"]())
    assert "4 of 20 cells, which are out of range" in figure.legends[0].get_title().get_text()
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines[-3:]) == 16
    assert_legible(figure)


def test_the_regions_lie_where_a_linear_and_a_logarithmic_axis_say():
    maps, regions = STUDIES["two axes"]()
    regions["verdict"][:] = Verdict.INVALID
    regions["verdict"].loc[:, :-0.5, 20:] = Verdict.VALID
    axes = render(draw("phase_diagram", maps, regions)).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale(), axes.get_title()) == (
        "$g$",
        "$G$",
        "log",
        "",
    )
    assert colour_at(axes, -0.6, 23) == METHODS["hertz"].colour
    assert colour_at(axes, -0.4, 23) == colour_at(axes, -0.6, 17) == palette.NEITHER


def test_one_axis_gives_each_method_its_distances_above_its_verdicts():
    maps, regions = study_of_equations({"a": LINE})
    maps["ks"][1], maps["ks_error"][1] = [0.001, 0.1, 0.01, 0.03, 1e-9], 0.004
    maps["verdict"][1], maps["converged"][1] = [3, 2, 0, 1, 0], [1, 1, 1, 0, 1]
    regions["verdict"][1], regions["ks"][1] = np.where(regions["a"] > 0.3, 0, 2), 0.05
    figure = render(draw("ks", maps, regions))
    _, strip, _, axes = figure.axes
    line, dots, tolerance = axes.lines
    assert axes.get_title() == "Stratonovich" and tolerance.get_ydata()[0] == 0.02
    np.testing.assert_allclose(dots.get_xydata().T, [LINE, [np.nan, 0.1, 0.01, np.nan, 1e-4]])
    np.testing.assert_allclose(line.get_ydata(), 0.05)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([band.min(), band.max()], [0.046, 0.054])
    assert [colour_at(strip, x, 1) for x in (0.2, 0.4)] == [palette.NEITHER, palette.BOTH]


def test_a_curve_keeps_an_error_that_the_reference_could_explain_and_marks_it():
    maps, _ = study_of_equations({"a": LINE}, methods=["hertz"])
    maps["peak_error"][0], maps["peak_error_bound"][0] = [-0.5, 0.05, 0.2, np.nan, 7], 0.1
    axes = render(draw("early_peaks", maps, None)).axes[0]
    *_, curve, marked = axes.lines
    np.testing.assert_allclose(curve.get_ydata(), [-0.5, 0.05, 0.2, np.nan, 1])
    np.testing.assert_allclose(marked.get_xydata(), [[-1, 0.05]])
    assert colour_at(axes, 1, -0.1) == palette.NO_VALUE


def test_the_script_draws_equations_without_the_papers_landmarks(tmp_path):
    sources, outputs = [tmp_path / "validity.nc", tmp_path / "regions.nc"], [tmp_path / "phase_diagram.pdf"]
    for dataset, path in zip(STUDIES["long names"](), sources, strict=True):
        write_dataset(dataset, path, "maps", {})
    draw_figures.main(sources, outputs)
    assert outputs[0].read_bytes().startswith(b"%PDF")
