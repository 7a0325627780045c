import math
import tracemalloc

import numpy as np
import pytest
from scipy.signal import find_peaks

import reference_values as reference
from systems_to_simulate import SYSTEMS
from upcross import LinearSystem, Oscillator
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.numerics import threads
from upcross.simulation.estimate import simulate
from upcross.simulation.linear import horizon
from upcross.simulation.sampling import sample

pytestmark = pytest.mark.filterwarnings("error")
# The bars are at 95%, so one of many comparisons may pass them; this much wider, none should.
WIDER = 1.6


def simulated(model, paths=100_000, seed=1):
    return simulate([process_of(model)], paths, seed)[0]


def times_to_compare(passage):
    tail = passage.horizon + np.geomspace(0.01, 5, 30) * math.exp(min(-passage.log_kappa, 600))
    return np.concatenate([passage.t[1:], (passage.t[:-1] + passage.t[1:]) / 2, tail])


def errors_over_bars(passage, truth):
    """The errors of the distribution function, at its worst time, and of ln κ, each over its bar."""
    t = times_to_compare(passage)
    assert truth.cdf_error_at(t).max() < 5e-4
    assert truth.log_kappa_error < 0.02
    gap = np.abs(passage.cdf_at(t) - truth.cdf_at(t)) / (passage.cdf_error_at(t) + truth.cdf_error_at(t))
    bar = passage.log_kappa_error + truth.log_kappa_error
    return gap.max(), abs(passage.log_kappa - truth.log_kappa) / bar


def assert_same(first, second):
    for field in ("t", "S", "log_hazard", "cdf_error", "log_kappa", "log_kappa_error", "doubt"):
        np.testing.assert_array_equal(getattr(first, field), getattr(second, field), field)


@pytest.mark.parametrize("name", reference.CASES)
def test_every_reference_case_lies_within_the_bars(name):
    case, table, model = reference.CASES[name], reference.distributions(name), reference.oscillator(name)
    passage = simulated(model, 200_000)
    assert passage.converged
    assert passage.cdf_error.max() < 1.5 / 200_000**0.5
    gap = np.abs(passage.cdf_at(table["T"]) - table["cdf_true"])
    assert (gap <= passage.cdf_error_at(table["T"]) + case["cdf_true_error"]).all()
    ratio = math.exp(passage.log_kappa - model.log_rice_rate)
    bar = ratio * passage.log_kappa_error + case["kappa_true_error"]
    assert abs(ratio - case["kappa_true_over_n0"]) <= WIDER * bar
    assert passage.log_kappa_error < 0.05


@pytest.mark.parametrize("gamma", [0.3, 4])
def test_the_bars_cover_the_truth_95_times_in_100(gamma):
    row = [process_of(Oscillator(gamma, gamma / level**2)) for level in (6, 2.5, 1.4, 0.5)]
    truths = list(map(exact, row))
    runs = [list(map(errors_over_bars, simulate(row, 4000, seed), truths)) for seed in range(100)]
    covered = np.array(runs) <= 1
    # Each limit is 95% less three standard errors of the share.
    assert (covered.mean(axis=0) >= 0.885).all()
    assert (covered.mean(axis=(0, 1)) >= 0.917).all()
    assert np.median(runs) > 0.25


@pytest.mark.parametrize(
    "model",
    [
        Oscillator(10, 0.003),
        Oscillator(0.2, 3),
        Oscillator(2, 1, x0=0.99),
        Oscillator(3, 1, x0=-2, threshold=-0.5),
        Oscillator(1.5, 0.3, x0=-30),
    ],
    ids=["T_R of 10^724", "strong noise", "close start", "low threshold", "far start"],
)
def test_it_agrees_with_the_exact_law_away_from_the_reference_cases(model):
    passage = simulated(model)
    assert passage.converged
    assert passage.log_kappa_error < 0.2
    assert passage.cdf_error.max() < 1.5 / 100_000**0.5
    assert max(errors_over_bars(passage, exact(process_of(model)))) <= WIDER


def test_the_tail_rate_tends_to_the_rice_rate_as_crossings_become_rare():
    model = Oscillator(20, 1e-4, tau=1)
    passage = simulated(model, 20_000)
    assert model.log_rice_rate < -1e5
    assert abs(passage.log_kappa - model.log_rice_rate) <= passage.log_kappa_error < 1e-3


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_curve_and_its_tail_describe_paths_followed_to_their_end(name):
    process = process_of(SYSTEMS[name][0])
    passage = simulate([process], 20_000, 1)[0]
    t_max = 3 * passage.horizon if name != "grazing mean" else passage.horizon / 100
    times = np.sort(sample(process, 20_000, t_max, 2))
    t = times[np.isfinite(times)][::20]
    assert len(t) > 50
    assert passage.cdf_error.max() < 1.5 / 20_000**0.5
    gap = np.abs(passage.cdf_at(t) - np.searchsorted(times, t) / len(times))
    assert (gap <= passage.cdf_error_at(t) + 1.36 / len(times) ** 0.5).all()


@pytest.mark.parametrize(
    "model",
    [Oscillator(0.3, 1e-5, x0=-3), Oscillator(2, 1, x0=1 - 1e-8), Oscillator(0.08, 0.03)],
    ids=["narrow peak", "close start", "ringing"],
)
def test_interpolating_between_the_grid_times_adds_little_to_the_error(model):
    passage = simulated(model)
    times = np.sort(sample(process_of(model), 100_000, passage.horizon, 1))
    t = times[np.isfinite(times)][::10]
    gap = np.abs(passage.cdf_at(t) - np.searchsorted(times, t) / len(times))
    assert gap.max() < 0.15 * min(passage.cdf_error.max(), 1.5 / 100_000**0.5)


@pytest.mark.parametrize(
    ("gamma", "D"), [(0.2, 0.03), (0.1, 0.5), (0.8, 0.44), (0.8, 0.02), (10, 5.5), (10, 0.6)]
)
def test_the_density_is_smooth_and_has_the_peaks_of_the_exact_one(gamma, D):
    model = Oscillator(gamma, D)
    passage = simulated(model, 200_000)
    t = np.linspace(0, passage.horizon, 3000)
    ours, truth = np.exp(passage.log_density_at(t)), np.exp(exact(process_of(model)).log_density_at(t))
    assert np.abs(ours - truth).max() < 0.1 * truth.max()
    peaks = [len(find_peaks(density, prominence=0.02 * density.max())[0]) for density in (ours, truth)]
    assert peaks[0] == peaks[1]


@pytest.mark.parametrize("settings", [{"gamma": 0.1}, {"gamma": 8, "tau": 0.5}, {"gamma": 0.5, "x0": -4}])
def test_a_cell_depends_on_neither_the_threads_nor_the_rest_of_its_row(settings, monkeypatch):
    row = [process_of(Oscillator(D=D, **settings)) for D in (0.3, 0.003, 10, 0.03, 0.31, 3)]
    monkeypatch.setattr(threads, "_threads", 3)
    together = simulate(row, 20_000, 5)
    monkeypatch.setattr(threads, "_threads", 1)
    for cell, passage in zip(row, together, strict=True):
        assert_same(simulate([cell], 20_000, 5)[0], passage)


def test_memory_does_not_grow_with_the_paths(monkeypatch):
    monkeypatch.setattr(threads, "_threads", 1)
    peaks = []
    for paths in (100, 50_000, 1_000_000):
        tracemalloc.start()
        simulated(Oscillator(0.8, 0.44), paths)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 500_000


def test_the_flank_of_a_certain_passage_is_not_taken_for_the_tail():
    model = Oscillator(0.3, 1e-5, x0=-3)
    passage = simulated(model)
    assert passage.log_kappa == pytest.approx(model.log_rice_rate, abs=0.01)
    assert passage.mean == pytest.approx(sample(process_of(model), 100_000, 10, 2).mean(), rel=1e-4)


def test_a_tail_that_no_path_reaches_has_an_infinite_error():
    passage = simulated(Oscillator(1, 1e-3, x0=-2, threshold=-1))
    assert passage.converged
    assert passage.log_kappa_error == math.inf


def test_too_few_paths_are_doubted():
    assert "too few paths" in simulated(Oscillator(10, 0.3), 10).doubt


def test_a_system_too_stiff_to_settle_is_doubted_after_bounded_work():
    stiff = LinearSystem([[0, 1, 0], [-1, -0.5, 1], [0, 0, -1e-7]], [0, 0.1, 1e-4], [0, 0, 0], 2)
    passage = simulated(stiff, 100)
    assert "not settled" in passage.doubt
    assert len(passage.t) < horizon.STEP_LIMIT


@pytest.mark.parametrize("seed", range(60))
def test_any_oscillator_gives_a_proper_law(seed):
    generator = np.random.default_rng(seed)

    def spread(low, high):
        return math.exp(generator.uniform(math.log(low), math.log(high)))

    threshold, tau = generator.choice([1, 1, 2, 0, -0.5]), generator.choice([0, spread(1e-3, 100)])
    start = {"x0": threshold - generator.choice([2, spread(1e-8, 30)]), "v0": generator.choice([0, 0, 3, -3])}
    model = Oscillator(spread(0.01, 100), spread(1e-4, 100), tau, threshold=threshold, **start)
    passage = simulated(model, int(generator.choice([1, 7, 300, 3000])))
    t = np.sort(times_to_compare(passage))
    assert (np.diff(passage.t) > 0).all()
    assert np.isfinite([*passage.S, passage.log_kappa, *passage.cdf_error_at(t)]).all()
    assert (np.diff(passage.cdf_at(t)) >= -1e-15).all()
    assert (passage.log_hazard < np.inf).all()
    assert passage.mean > 0
