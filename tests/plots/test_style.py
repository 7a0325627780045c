import re

import matplotlib
import numpy as np
import pytest

from synthetic_maps import synthetic_maps
from upcross.methods.registry import METHODS
from upcross.plots import style
from upcross.plots.phase import phase_diagram


def test_every_method_has_a_colour_of_its_own():
    assert len({method.colour for method in METHODS.values()}) == len(METHODS)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.02, "0.02"), (343.05, "343"), (1e-5, "10^{-5}"), (2.5e7, r"2.5{\times}10^{7}")],
)
def test_numbers_are_set_as_in_a_journal(value, text):
    assert style.number(value) == text


@pytest.mark.parametrize("ends", [(0.03, 25), (0.4, 3), (1, 1.00001), (7, 12), (1e-9, 1e-6), (1e-200, 1e300)])
def test_a_logarithmic_axis_of_any_range_gets_a_few_distinct_labels(ends):
    axes = style.new_figure(2, 2).add_subplot()
    style.log_axis(axes.xaxis, *ends)
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert 2 <= len(set(labels)) == len(labels) <= 5
    assert axes.get_xscale() == "log"
    np.testing.assert_allclose(axes.get_xlim(), ends)


@pytest.mark.parametrize("ends", [(-75, -48), (-1, 1), (1, 1.00001), (-3e-9, 2e-8), (995, 1011), (0, 7e12)])
def test_a_linear_axis_of_any_range_gets_a_few_labels_that_are_exact(ends):
    axes = style.new_figure(2, 2).add_subplot()
    style.linear_axis(axes.xaxis, *ends)
    labels = [label.get_text().replace("−", "-") for label in axes.get_xticklabels()]
    values = [
        float(re.sub(r"[${}]", "", re.sub(r"(?<!})10\^", "1e", one).replace(r"\times}10^", "e")))
        for one in labels
    ]
    assert 2 <= len(values) <= 7 and axes.get_xlim() == ends
    np.testing.assert_allclose(values, axes.get_xticks(), rtol=1e-12)


def test_a_character_that_the_font_lacks_is_shown_by_its_code():
    assert style.symbol("電_ток") == r"\u96fb_ток"


def test_drawing_leaves_the_callers_matplotlib_settings_alone_and_ignores_them(tmp_path):
    maps = synthetic_maps([0.8], [0.1], [0])
    style.save(phase_diagram(maps), tmp_path / "plain.pdf")
    with matplotlib.rc_context({"font.size": 30, "savefig.bbox": "tight", "axes.grid": True}):
        style.save(phase_diagram(maps), tmp_path / "customised.pdf")
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / "plain.pdf").read_bytes() == (tmp_path / "customised.pdf").read_bytes()
    assert b"/Type3" not in (tmp_path / "plain.pdf").read_bytes()
