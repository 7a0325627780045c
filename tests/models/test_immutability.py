import copy
import dataclasses
import pickle

import numpy as np
import pytest

from upcross import LinearSystem, Oscillator

DRIFT = [[0, 1], [-1, -1]]


def system(threshold=1):
    return LinearSystem(DRIFT, [0, 1], [-1, 0], threshold)


@pytest.mark.parametrize(
    "name", ["threshold", "treshold", "drift", "noise", "start", "input", "start_covariance", "rice_time"]
)
def test_assigning_to_a_system_says_to_make_a_new_one(name):
    model = system()
    with pytest.raises(AttributeError, match=f"^{name}: .*make a new LinearSystem"):
        setattr(model, name, 2)
    assert (model.rice_time, system(2).rice_time) == pytest.approx((17.08, 343.05), abs=0.005)


def test_writing_into_a_systems_matrix_says_to_make_a_new_one():
    with pytest.raises(AttributeError, match=r"^drift: .*make a new LinearSystem"):
        system().drift[1, 1] = -2


@pytest.mark.parametrize("name", ["D", "threshold", "d", "rice_time"])
def test_changing_an_oscillator_says_to_replace(name):
    model = Oscillator(0.8, 0.44)
    for change in (lambda: setattr(model, name, 0.1), lambda: delattr(model, name)):
        with pytest.raises(dataclasses.FrozenInstanceError, match=r"dataclasses\.replace"):
            change()
    assert dataclasses.replace(model, D=0.1).rice_time == pytest.approx(343.05, abs=0.005)


def test_a_model_keeps_no_array_of_its_caller():
    drift, D = np.array(DRIFT, float), np.array(0.1)
    models = LinearSystem(drift, [0, 1], [-1, 0], 2), Oscillator(0.8, D)
    drift[1, 1], D[()] = -5, 3
    assert [model.rice_time for model in models] == pytest.approx([343.05] * 2, abs=0.005)
    assert models[1].D == 0.1


def test_a_subclass_may_keep_its_own_state_and_a_system_a_label():
    class Spring(LinearSystem):
        def __init__(self, threshold):
            self.drift = DRIFT
            super().__init__(self.drift, [0, 1], [-1, 0], threshold)
            self.threshold, self.mass = threshold, 1

    spring, model = Spring(2), system()
    model.label = "mine"
    assert (spring.threshold, spring.mass, model.label) == (2, 1, "mine")
    with pytest.raises(AttributeError, match="make a new"):
        spring.threshold = 3


@pytest.mark.parametrize("model", [system(), Oscillator(0.8, 0.1)])
def test_a_copy_is_the_same_model_and_as_fixed(model):
    for other in (copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert other.rice_time == model.rice_time
        with pytest.raises(AttributeError, match="cannot be changed"):
            other.threshold = 5
