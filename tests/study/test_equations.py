"""The config of a study of equations."""

import re

import pytest

from upcross.study.config import study_of
from upcross.study.reading import merge
from upcross.study.sections import ConfigError

EQUATIONS = "dx/dt = v\ndv/dt = -g*v - x + sqrt(2*S)*xi"
MODEL = {"equations": EQUATIONS, "parameters": {"g": 0.8, "S": 0.44}, "start": {"x": -1}, "threshold": 1}


def study(grid, **model):
    one = study_of({"model": MODEL | model, "grid": grid})
    one.check_cells()
    return one


def renamed(name, values=(0.5, 1)):
    return study({name: values}, equations=EQUATIONS.replace("g*", f"{name}*"))


@pytest.mark.parametrize(
    ("grid", "model", "message"),
    [
        ({}, {}, "grid: is missing"),
        ({"G": [1, 2]}, {}, "grid.G: is not used by the model; did you mean g"),
        (dict.fromkeys("gSab", 1), {}, "grid: has 4 axes"),
        ({"start.x": [0, -1]}, {}, r"grid.start.x: to vary a start, write start: \{x: x0\}"),
        ({"g": [-1, -2]}, {}, "grid: all 2 cells are out of range\nmodel.equations: .*unstable"),
        ({"c": [0, 1]}, {"watch": "x + c*x^3"}, r"model.watch: .*nonlinear.*c = 1"),
        ({"g": 1}, {"parameters": {"S": "0,5"}}, "model.parameters.S: 0,5 has a comma"),
        ({"g": 1}, {"lower": "sin(t) - 2"}, "model.t_max: is missing"),
        ({"g": 1}, {"treshold": 2}, "model.treshold: unknown key; did you mean model.threshold"),
        ({"g": 1}, {"x0": 2}, "model.x0: "),
    ],
)
def test_a_mistake_is_refused_by_its_key(grid, model, message):
    with pytest.raises(ConfigError) as refusal:
        study(grid, **model)
    assert re.match(message, str(refusal.value))


@pytest.mark.parametrize("name", ["method", "ks", "verdict", "t", "reason", "point"])
def test_an_axis_with_a_name_of_ours_is_refused(name):
    with pytest.raises(ConfigError, match=f"grid.*{name}.*(rename|another name)"):
        renamed(name)


def test_row_names_are_plain_and_differ_in_more_than_case():
    equations = "dx/dt = v\ndv/dt = -(g + G)*v - τ*x + xi"
    rows = study({"g": [1, 2], "G": [1, 2], "τ": [1, 2]}, equations=equations).rows()
    assert len({row.name.lower() for row in rows}) == len(rows) == 4
    assert all(re.fullmatch(r"[\w.-]+", row.name, re.ASCII) for row in rows)


def test_a_row_lies_along_what_scales_the_noise_whatever_it_is_called():
    swapped = "dx/dt = v\ndv/dt = -D*v - x + gamma*xi"
    for grid in ({"gamma": [1, 2], "D": [1, 2, 3]}, {"D": [1, 2, 3], "gamma": [1, 2]}):
        assert study(grid, equations=swapped).row_axis.name == "gamma"


def test_a_threshold_and_a_start_can_be_axes():
    one = study({"threshold": [0.5, 2], "x0": [-1, 1]}, start={"x": "x0"})
    assert one.process_or_reason({"threshold": 2, "x0": 1}).level == pytest.approx(2 / (0.44 / 0.8) ** 0.5)
    assert one.process_or_reason({"threshold": 0.5, "x0": 1}).startswith("start: must be below the threshold")


def test_axes_are_x_y_and_the_panels_each_on_the_scale_of_its_values():
    grid = {
        "S": [0.01, 0.1, 1],
        "g": {"from": -0.2, "to": 1, "points": 7, "spacing": "linear"},
        "b": [1, 2, 3],
    }
    panel, x, y = study(grid, threshold="b").axes
    assert [(axis.name, axis.spacing) for axis in (x, y, panel)] == [
        ("S", "log"),
        ("g", "linear"),
        ("b", "linear"),
    ]
    assert y.values[:3] == (-0.2, 0, 0.2)


def test_equations_replace_the_oscillators_model_and_grid_and_keep_the_rest():
    oscillator = study_of({"simulation": {"seed": 5}}).settings()
    one = study_of(merge([oscillator, {"model": MODEL, "grid": {"g": [1, 2]}}]))
    assert list(one.grid) == ["g"] and one.simulation.seed == 5
    assert study_of(one.settings()) == one
