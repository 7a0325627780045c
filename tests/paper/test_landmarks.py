import numpy as np
import pytest

from synthetic_maps import default_grid, synthetic_maps
from upcross import Oscillator
from upcross.paper.landmarks import landmarks


def stars(maps, tau=0):
    return [(mark.name, *mark.x, *mark.y) for mark in landmarks(maps.sel(tau=tau)) if mark.name]


@pytest.mark.parametrize(("tau", "omega0", "threshold"), [(0, 1, 1), (1, 1, 1), (0.5, 2, 0.4), (0, 3, -0.5)])
def test_the_rule_line_is_where_the_oscillator_relaxes_in_its_rice_time(tau, omega0, threshold):
    line = landmarks(default_grid(omega0=omega0, threshold=threshold).sel(tau=tau))[0]
    gamma, D = np.array([line.x, line.y])
    inside = (D > 0.003) & (D < 10)
    assert inside.sum() > 50
    for one_gamma, one_D in zip(gamma[inside][::20], D[inside][::20], strict=True):
        model = Oscillator(one_gamma, one_D, tau, omega0, threshold=threshold)
        assert model.rice_time == pytest.approx(model.tau_rel, rel=1e-9)


def test_landmarks_off_the_map_are_left_out():
    assert landmarks(synthetic_maps([5, 6, 7], [0.1, 0.2], [0]).sel(tau=0)) == []


def test_critical_damping_follows_omega0():
    assert landmarks(default_grid(omega0=3).sel(tau=0))[1].x == [6, 6]


def test_the_papers_cases_are_marked_at_their_own_tau():
    maps = synthetic_maps([0.04, 20], [0.003, 10], [0, 0.5, 1, 2])
    found = {tau: [name for name, *_ in stars(maps, tau)] for tau in (0, 0.5, 1, 2)}
    assert found == {0: ["1a", "1b", "1c", "1d"], 0.5: ["2"], 1: ["2"], 2: []}


@pytest.mark.parametrize("key", ["omega0", "x0", "v0", "threshold"])
def test_the_papers_cases_are_not_on_the_map_of_another_model(key):
    assert stars(default_grid(**{key: 0.9})) == []


def test_a_single_value_does_not_take_in_a_case_next_to_it():
    assert stars(synthetic_maps([0.85], [0.1], [0])) == []
    assert stars(synthetic_maps([0.8], [0.1], [0])) == [("1a", 0.8, 0.1)]
