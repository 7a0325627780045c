import pytest

from figure_checks import assert_legible
from upcross.paper import figures as paper
from upcross.storage.files import open_dataset


@pytest.fixture
def cases(quick_study):
    return open_dataset(quick_study / "results" / "paper.nc")


@pytest.mark.parametrize(
    ("draw", "insets"), [(paper.paper_figure_1, 4), (paper.paper_figure_2, 1), (paper.series, 0)]
)
def test_the_papers_figures_are_legible_and_no_inset_hides_a_curve(cases, draw, insets):
    figure = draw(cases)
    assert_legible(figure)
    assert sum(len(axes.child_axes) for axes in figure.axes) == insets
    for axes in figure.axes:
        for inset in axes.child_axes:
            covered = inset.get_tightbbox()
            assert not any(
                covered.count_contains(axes.transData.transform(line.get_xydata())) for line in axes.lines
            )


def test_a_curve_that_did_not_converge_is_named(cases):
    cases["doubt"] = cases["doubt"].astype(object)
    cases["doubt"].loc["2-lower", "simulation"] = "too few paths"
    assert paper.paper_figure_2(cases).legends[0].get_title().get_text() == "Not converged: Simulation"
