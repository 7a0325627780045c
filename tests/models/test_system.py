import numpy as np
import pytest

import plain_gaussian
import upcross
from reference_values import oscillator

TIMES = np.array([1.0, 3, 9, 30])
WHITE = {"drift": [[0, 1], [-1, -0.8]], "noise": [0, 1], "start": [-1, 0], "threshold": 1}


def assert_same_numbers(system, model, time_unit=1.0):
    t = TIMES * time_unit
    assert system.rice_time == pytest.approx(model.rice_time * time_unit, rel=1e-9)
    assert system.tau_slow == pytest.approx(model.tau_slow * time_unit, rel=1e-9)
    np.testing.assert_allclose(
        upcross.n2(system, t[1], t) * time_unit**2, upcross.n2(model, 3, TIMES), rtol=1e-6
    )
    for method in "stratonovich", "vanmarcke":
        ours, theirs = upcross.first_passage(system, method, t), upcross.first_passage(model, method, TIMES)
        np.testing.assert_allclose(ours.cdf, theirs.cdf, atol=2e-6)


@pytest.mark.parametrize("case", ["moved", "ou-stationary"])
def test_the_oscillators_matrices_give_its_numbers(case):
    model = oscillator(case)
    drift, noise, start, spread = plain_gaussian.matrices(model)
    system = upcross.LinearSystem(drift, np.sqrt(noise), start, model.threshold, start_covariance=spread)
    assert system.tau_rel == pytest.approx(model.tau_rel)
    assert_same_numbers(system, model)


@pytest.mark.parametrize(("time_unit", "size"), [(1, 1), (1e-6, 1e-9), (1e3, 1e5)])
def test_coordinates_units_and_a_constant_input_change_nothing(time_unit, size):
    model = oscillator("ou-stationary")
    drift, noise, start, spread = plain_gaussian.matrices(model)
    mixing = np.diag([size, 1e-12, 1e3]) @ [[1, 0, 0], [0.3, 0.5, 2], [-1, 1, 0.4]]
    rest = mixing @ [-65, 3, 2]
    drift = mixing @ drift @ np.linalg.inv(mixing) / time_unit
    system = upcross.LinearSystem(
        drift=drift,
        noise=mixing @ np.sqrt(noise / time_unit),
        start=mixing @ start + rest,
        threshold=size + rest[0],
        input=-drift @ rest,
        start_covariance=mixing @ spread @ mixing.T,
    )
    assert_same_numbers(system, model, time_unit)


def test_a_coordinate_that_noise_does_not_reach_changes_nothing_while_at_rest():
    system = upcross.LinearSystem([[0, 1, 0], [-1, -0.8, 1], [0, 0, -2]], [0, 0.88**0.5, 0], [-1, 0, 0], 1)
    assert_same_numbers(system, oscillator("b"))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"drift": [[0, 1], [-1, 0.1]]}, "drift: .*unstable"),
        ({"drift": [[0, 1], [-1, 0]]}, "drift: .*unstable"),
        ({"drift": [[0, 1], [-1, -1e-6]]}, "drift: .*rings too long"),
        ({"drift": [[0, 1], [-1, -1e6]]}, "drift: too stiff"),
        ({"drift": [[0, 1, 2], [1, 2, 3]]}, "drift: .*square"),
        ({"drift": [[0, 1], [1]]}, "drift: .*equally long"),
        ({"drift": [[0, 1], [np.nan, -1]]}, "drift: .*finite"),
        ({"noise": [0.1, 1]}, "noise: .*not differentiable"),
        ({"noise": [0, 0]}, "noise: .*never reaches"),
        ({"drift": [[-1, 0], [0, -1]]}, "noise: .*never reaches"),
        ({"noise": [0, 1, 1]}, "noise: .*2 rows"),
        ({"start": [1, 0]}, r"start\[0\]: .*below the threshold"),
        ({"input": [1]}, "input: .*shape"),
        ({"start_covariance": [[1, 0], [0, 1]]}, "start_covariance: .*first row"),
        ({"start_covariance": [[0, 0], [0, -1]]}, "start_covariance: .*positive"),
    ],
)
def test_a_bad_system_is_refused_with_the_reason(bad, message):
    with pytest.raises(ValueError, match=message):
        upcross.LinearSystem(**WHITE | bad)
