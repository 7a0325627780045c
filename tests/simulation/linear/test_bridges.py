import numpy as np
import pytest

from systems_to_simulate import SYSTEMS
from upcross.gaussian.process import spreads
from upcross.gaussian.propagation import step
from upcross.models.system import process_of
from upcross.simulation.linear.bridges import bridge_table, covariance_root


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("depth", [1, 4, 12])
def test_a_step_and_its_bridge_are_two_half_steps(name, depth):
    process = process_of(SYSTEMS[name][0])
    table = bridge_table(process, 1)
    left, right, noise = np.split(table.draw_matrix[depth], 3, axis=1)
    half, whole = (step(process, table.step / 2**d) for d in (depth, depth - 1))
    scale = np.outer(spreads(half.covariance), spreads(half.covariance))
    variance = right @ whole.covariance @ right.T + noise @ noise.T
    np.testing.assert_allclose(variance[:2, :2] / scale[:2, :2], (half.covariance / scale)[:2, :2], atol=1e-4)
    with_end = right @ whole.covariance - half.covariance @ half.propagator.T
    np.testing.assert_allclose((with_end / scale)[:2, :2], 0, atol=1e-4)
    np.testing.assert_allclose((left + right @ whole.propagator)[0], half.propagator[0], atol=1e-9)


def test_short_steps_under_white_noise_follow_the_hermite_cubic():
    process = process_of(SYSTEMS["resonant"][0])
    table = bridge_table(process, 1)
    length = table.step / 2**12
    assert table.tangent[12] == pytest.approx(length / 3, rel=1e-3)
    assert table.residual_sd[12] ** 2 == pytest.approx(process.diffusion[1, 1] * length**3 / 192, rel=1e-3)


def test_the_root_of_a_singular_covariance_does_not_jump_with_a_last_bit():
    covariance = np.array([[4.0, 2, 0], [2, 1, 0], [0, 0, 0]])
    root = covariance_root(covariance)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-12)
    for nudge in (1 - 2e-16, 1 + 4e-16):
        np.testing.assert_allclose(
            covariance_root(covariance * np.where(np.eye(3), nudge, 1)), root, atol=1e-9
        )
