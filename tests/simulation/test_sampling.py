import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from systems_to_simulate import SYSTEMS
from upcross import LinearSystem, Oscillator
from upcross.gaussian.propagation import moments, step
from upcross.models.system import process_of
from upcross.simulation.linear import bridges, ensemble
from upcross.simulation.normals import fill_normals, rows_for
from upcross.simulation.sampling import sample


def halved_everywhere(process, paths, steps, depth):
    """The walk's plain twin: the same paths, refined in every interval. Returns times and x there."""
    table, n = bridges.bridge_table(process, paths), process.dimension
    key, numbers = ensemble.from_start(process, table, paths, 1).key, np.arange(paths, dtype=np.int32)[None]

    def draw(level, index, left, right):
        noise = np.empty((rows_for(n), paths), np.float32)
        fill_normals(noise, n, numbers, 0, paths, 0, key, level, index)
        return table.draw_matrix[level] @ np.vstack([left, right, noise[:n]])

    states = np.zeros((steps * 2**depth + 1, n, paths))
    for index in range(steps):
        left = states[index * 2**depth]
        states[(index + 1) * 2**depth] = draw(0, index, left, left)
    for level in range(1, depth + 1):
        span = 2 ** (depth - level)
        for index in range(0, steps * 2**level, 2):
            states[(index + 1) * span] = draw(level, index, states[index * span], states[(index + 2) * span])
    t = np.linspace(0, steps * table.step, len(states))
    return t, states[:, 0] - moments(process, t).gap[:, None]


def small_steps(process, paths, t):
    """An independent simulation, with NumPy's generator, that looks at the given times only."""
    generator, times = np.random.default_rng(1), np.full(paths, np.inf)

    def noise(covariance):
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0)) @ generator.standard_normal((len(values), paths))

    z = process.start[:, None] / process.sigma + noise(process.start_covariance)
    for time, change, covariance in zip(t[1:], *step(process, np.diff(t)), strict=True):
        z += change @ z + noise(covariance)
        times[(z[0] >= process.level) & (times > time)] = time
    return times


@pytest.mark.parametrize(
    "name", ["resonant", "ringing", "overdamped", "low threshold", "grazing mean", "two modes"]
)
def test_halving_only_near_the_threshold_finds_what_halving_everywhere_does(name, monkeypatch):
    monkeypatch.setattr(ensemble, "RESOLUTION", 0.02)  # as fine as the twin, whatever the paths
    model, t_max = SYSTEMS[name]
    process, paths = process_of(model), 400
    steps = int(t_max / bridges.bridge_table(process, paths).step)
    t, above = halved_everywhere(process, paths, steps, depth=10 if name == "overdamped" else 8)
    expected = np.where((above >= 0).any(axis=0), t[(above >= 0).argmax(axis=0)], np.inf)
    times = sample(process, paths, t[-1], 1)
    assert np.isfinite(expected).mean() > 0.2
    assert np.isclose(times, expected, rtol=0, atol=0.01 + 2 * t[1]).mean() > 0.99


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_times_follow_those_of_an_independent_simulation_in_small_steps(name):
    model, t_max = SYSTEMS[name]
    process = process_of(model)
    t = t_max * np.linspace(0, 1, 1000 if name == "overdamped" else 300) ** (
        4 if name == "close start" else 1
    )
    theirs, ours = small_steps(process, 6000, t), sample(process, 30_000, t_max, 1)
    assert np.isfinite(theirs).mean() > 0.05
    on_grid = np.append(t, np.inf)[np.searchsorted(t, ours)]
    assert stats.ks_2samp(np.minimum(on_grid, 1e9), np.minimum(theirs, 1e9), method="asymp").pvalue > 1e-3


@pytest.mark.parametrize("name", SYSTEMS)
def test_far_wider_margins_move_the_distribution_by_a_small_part_of_its_error(name, monkeypatch):
    model, t_max = SYSTEMS[name]
    paths = 40_000
    usual = np.sort(sample(process_of(model), paths, t_max, 1))
    monkeypatch.setattr(bridges, "_SAFETY_FACTOR", 1e10)
    monkeypatch.setattr(ensemble, "RESOLUTION", 0.02)
    careful = np.sort(sample(process_of(model), paths, t_max, 1))
    assert np.isfinite(careful).mean() > 0.05
    t = careful[np.isfinite(careful)][::100]
    assert np.abs(np.searchsorted(usual, t) - np.searchsorted(careful, t)).max() < 0.1 * 1.36 * paths**0.5


def test_a_later_t_max_only_adds_passages():
    process = process_of(Oscillator(0.8, 0.44))
    short, long = sample(process, 5000, 3.3, 7), sample(process, 5000, 1e9, 7)
    assert np.isfinite(long).all()
    np.testing.assert_array_equal(short, np.where(long <= 3.3, long, np.inf))


def test_other_seeds_and_other_rows_have_other_noise():
    times = [
        sample(process_of(Oscillator(gamma, 0.44)), 10_000, 1e3, seed)
        for gamma, seed in [(0.8, 1), (0.8, 2), (0.81, 1)]
    ]
    assert np.abs(np.corrcoef(times) - np.eye(3)).max() < 0.04


@pytest.mark.parametrize("gamma", [0.5, 2.0])
def test_other_units_give_the_same_paths(gamma):
    time, length = 1e-3, 70.0
    drift, noise = [[0, 1], [-1 / time**2, -gamma / time]], [0, length / time**1.5]
    rescaled = sample(process_of(LinearSystem(drift, noise, [-length, 0], length)), 2000, 50 * time, 1)
    np.testing.assert_allclose(
        rescaled / time, sample(process_of(Oscillator(gamma, 0.5)), 2000, 50, 1), rtol=1e-7
    )


@pytest.mark.parametrize("name", ["coloured", "singular"])
def test_a_last_bit_of_the_drift_does_not_change_the_paths(name):
    process = process_of(SYSTEMS[name][0])
    nudged = dataclasses.replace(process, drift=np.nextafter(process.drift, 2 * process.drift))
    times = sample(process, 2000, 10, 1)
    assert np.isfinite(times).mean() > 0.1
    np.testing.assert_allclose(sample(nudged, 2000, 10, 1), times, rtol=1e-5)


def test_a_processor_without_wide_vectors_or_fused_arithmetic_gives_the_same_bits(tmp_path):
    program = (
        "import sys, upcross; from upcross.models.system import process_of;"
        "from upcross.simulation.sampling import sample;"
        "sample(process_of(upcross.Oscillator(0.8, 1, 1)), 5000, 30, 1).tofile(sys.argv[1])"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", program, tmp_path / "times"], env=environment, check=True)
    ours = sample(process_of(Oscillator(0.8, 1, 1)), 5000, 30, 1)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "times"), ours)


def test_waiting_for_a_passage_that_will_not_come_is_refused_at_once():
    with pytest.raises(ValueError, match=r"^t_max: .* too long"):
        sample(process_of(Oscillator(10, 0.003)), 100_000, 1e12, 1)
