from dataclasses import replace

import numpy as np
import pytest

from figure_checks import assert_legible, legend_of, render
from laws import broken, exponential, ringing
from synthetic_maps import EQUATIONS
from upcross.passage.dataset import to_dataset
from upcross.plots.point import plot_point


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log_kappa", [8, -3, -500, -3000])
def test_passages_of_any_rarity_give_a_legible_figure(log_kappa):
    law = exponential(log_kappa, horizon=min(1, np.exp(-min(max(log_kappa, 0), 700))))
    assert_legible(plot_point({"exact": to_dataset(law), "markov": to_dataset(law)}, "γ = 1"))


def test_the_figure_names_breakdowns_and_curves_that_did_not_converge():
    laws = {
        "hertz": replace(ringing(0.02), doubt="too late", breakdown_time=np.inf),
        "stratonovich": broken(-4, at=20.5),
    }
    figure = plot_point({name: to_dataset(law) for name, law in laws.items()}, "")
    notes = figure.legends[0].get_title().get_text().splitlines()
    assert notes == ["Not converged: Hertz", "Stratonovich breaks down at $T = 20.5$"]
    assert legend_of(figure) == ["Hertz", "Stratonovich"]


def test_the_distribution_function_is_shown_where_it_rises():
    figure = plot_point({"exact": to_dataset(exponential(-100))}, "")
    first, last = np.exp(-100) * np.array(figure.axes[2].get_xlim())
    assert 1e-4 < first < 0.01 and 5 < last < 20


def test_a_title_is_plain_text():
    figure = plot_point({"exact": to_dataset(ringing(0.02))}, r"$\bad$")
    assert_legible(figure)
    assert figure.get_suptitle() == r"$\bad$"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "title", [EQUATIONS["equations"], "W" * 500 + "\n" + "dx/dt = 1\n" * 60 + "# until x = 1"]
)
def test_a_long_title_fits_and_leaves_the_panels_their_height(title):
    short, long = (plot_point({"exact": to_dataset(ringing(0.02))}, one) for one in ("γ = 1", title))
    assert_legible(long)
    assert long.get_suptitle().startswith(title[:20]) and long.get_suptitle().endswith(title.strip()[-10:])
    assert long.axes[0].bbox.height == pytest.approx(render(short).axes[0].bbox.height, rel=0.05)
