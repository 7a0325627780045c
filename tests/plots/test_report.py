"""The report's captions, rendered as Snakemake does, for a study of equations."""

import html
import re

import jinja2
import pytest
from docutils.core import publish_parts

from draw_figures import OF_ANY_MODEL
from studies import ROOT
from synthetic_maps import EQUATIONS, MARKUP


def rendered(name, grid, **model):
    config = {
        "model": {"equations": "dv/dt = -v", "parameters": {}, "start": {}, "threshold": 1.0} | model,
        "grid": grid,
        "methods": ["hertz"],
        "validity": {"tolerance": 0.02},
    }
    source = (ROOT / "workflow" / "report" / f"{name}.rst").read_text(encoding="utf-8")
    template = jinja2.Environment(trim_blocks=True, lstrip_blocks=True).from_string(source)
    text = template.render(snakemake={"config": config})
    return publish_parts(text, writer="html", settings_overrides={"halt_level": 2})["body"]


def test_equations_names_and_expressions_stay_text():
    directive = ".. raw:: html\n\n   <b>bold</b>"
    separated = directive.replace("\n", "\u2028")
    equations = f"{EQUATIONS['equations']}# {separated}\n{directive}\n# {'long ' * 3000}"
    page = rendered(
        "study",
        {"items": [-1.0, 0.0], "g_": list(range(3000)), "τ": [1.0]},
        equations=equations,
        parameters={"keys": 1.5, "a_": -2.0},
        start={"v": "a_", "w": "stationary"},
        watch=f"2 *v* a_  # {MARKUP}",
    )
    assert not {"b", "img", "script", "em", "a"} & set(re.findall(r"</?(\w+)", page))
    text = html.unescape(re.sub("<.*?>", "", page))
    assert text.count(MARKUP) == text.count("<b>bold</b>") == 2
    assert "items, g_ and τ, upcross" in " ".join(text.split())
    assert all(part in text for part in ("model.parameters.a_", "grid.items", "2 *v* a_", "2998, 2999"))


@pytest.mark.parametrize("name", [*OF_ANY_MODEL, "explorer", "study"])
def test_no_caption_of_a_study_of_equations_speaks_of_the_oscillator(name):
    caption = rendered(name, {"a": [1.0], "b": [1.0]})
    assert caption and not re.search("γ|oscillator|paper|rule of thumb|<sub>rel", caption)


def test_the_captions_of_one_axis_describe_curves():
    one, two = rendered("ks", {"a": [1.0]}), rendered("ks", {"a": [1.0], "b": [1.0]})
    assert "curve" in one and "contour" not in one
    assert "contour" in two and "curve" not in two
