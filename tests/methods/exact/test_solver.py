import math
from functools import cache
from unittest import mock

import numpy as np
import pytest
from scipy import integrate, optimize, signal, special

import upcross
from reference_values import CASES, COLOURED_CASES, WHITE_CASES, distributions, oscillator
from upcross import Oscillator
from upcross.crossings.densities import log_n2
from upcross.gaussian.threshold import log_n1
from upcross.methods.exact import refinement
from upcross.methods.exact.equation import RenewalEquation
from upcross.methods.exact.grid_plan import plan_grids
from upcross.methods.exact.law import law_with_errors
from upcross.methods.exact.solution import solve
from upcross.methods.exact.solver import NotOffered, exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate

MILNE = 1.46035


@cache
def law_of(model):
    return exact(process_of(model))


def times_of(law):
    return np.concatenate(
        [law.t, law.horizon + math.exp(min(-law.log_kappa, 600)) * np.geomspace(0.01, 5, 20)]
    )


def expected_repeats(process, t):
    """The mean number of upcrossings before one at time t."""
    lags = np.geomspace(1e-9, t, 2000)
    return integrate.simpson(np.exp(log_n2(process, t - lags, t) - log_n1(process, t)), x=lags)


def work_limited_to(work):
    tolerances = {name: getattr(refinement, name)._replace(work=work) for name in ("_WHITE", "_COLOURED")}
    return mock.patch.multiple(refinement, **tolerances)


@pytest.mark.parametrize("case", WHITE_CASES + COLOURED_CASES)
def test_the_law_matches_the_reference(case):
    model, known, stated = oscillator(case), distributions(case), CASES[case]
    law = law_of(model)
    assert law.converged
    np.testing.assert_allclose(
        law.cdf_at(known["T"]), known["cdf_true"], atol=stated["cdf_true_error"], rtol=0
    )
    if case in WHITE_CASES:
        # The reference is more accurate than it states.
        np.testing.assert_allclose(law.cdf_at(known["T"]), known["cdf_true"], atol=2e-6, rtol=0)
    ratio = math.exp(law.log_kappa - model.log_rice_rate)
    assert ratio == pytest.approx(stated["kappa_true_over_n0"], abs=stated["kappa_true_error"])


@pytest.mark.parametrize("case", WHITE_CASES)
def test_the_total_probability_is_one_before_any_scaling(case):
    assert refinement.refined_law(process_of(oscillator(case))).total == pytest.approx(1, abs=1e-6)


def test_the_total_probability_shows_a_coarse_grid():
    process = process_of(oscillator("b"))
    solution = solve(RenewalEquation(process, plan_grids(process), 0.45), math.inf)
    assert abs(law_with_errors(process, solution, solution).total - 1) > 1e-5


@pytest.mark.parametrize(
    ("model", "fineness"),
    [
        *((oscillator(case), 2.2) for case in ("a", "b", "d", "rare-overdamped", "strong", "moved")),
        (Oscillator(0.15, 0.02), 1.6),
        (Oscillator(0.04, 10), 2.2),
        (Oscillator(100, 55), 2.2),
        (Oscillator(2.7, 0.05), 2.2),
        (Oscillator(3, 1, x0=-2, threshold=-0.5), 2.2),
        (oscillator("ou-strong"), 1.6),
    ],
)
def test_the_stated_errors_hold_on_much_finer_grids(model, fineness):
    process, law = process_of(model), law_of(model)
    solution = solve(RenewalEquation(process, plan_grids(process), fineness), math.inf)
    finer = law_with_errors(process, solution, solution).passage
    t = times_of(law)
    assert (np.abs(law.cdf_at(t) - finer.cdf_at(t)) <= law.cdf_error_at(t) + 1e-9).all()
    assert abs(law.log_kappa - finer.log_kappa) <= law.log_kappa_error < 2e-3
    assert law.cdf_error.max() < (1e-4 if process.dimension == 2 else 5e-4)


def test_the_mean_approaches_siegerts_as_damping_grows():
    gaps = [
        law_of(Oscillator(g, 0.55 * g)).mean / mean - 1
        for g, mean in ((10, 56.86), (30, 151.29), (100, 484.02))
    ]
    assert abs(gaps[0]) < 0.03
    assert abs(gaps[1]) < abs(gaps[0]) / 4
    assert abs(gaps[2]) < abs(gaps[1]) / 4


@pytest.mark.parametrize("level", [-2, -0.5, 0, 1, 3])
def test_the_overdamped_tail_rate_is_the_lowest_eigenvalue_of_the_diffusion(level):
    gamma = 1000
    # The eigenfunction is a parabolic cylinder function, which vanishes a Milne length past the threshold.
    orders = np.linspace(0, 5, 501)
    values = special.pbdv(orders, -level - MILNE / gamma)[0]
    above = np.argmax(values < 0)
    order = optimize.brentq(
        lambda nu: special.pbdv(nu, -level - MILNE / gamma)[0], *orders[above - 1 : above + 1]
    )
    law = law_of(Oscillator(gamma, gamma, x0=level - 1, threshold=level))
    assert law.log_kappa_error < 0.01
    assert law.log_kappa == pytest.approx(math.log(order / gamma), abs=law.log_kappa_error + 5e-5)


@pytest.mark.parametrize(
    "model",
    [
        Oscillator(10, 0.003),
        Oscillator(0.5, 0.1, x0=0.99),
        Oscillator(0.3, 0.01, x0=-1.5),
        Oscillator(0.5, 0.3, v0=3),
        Oscillator(0.3, 0.2, x0=-1, threshold=-0.2),
        Oscillator(5, 2, tau=1),
        Oscillator(1.6, 0.08, tau=0.1, omega0=2.3, x0=-2.7, threshold=0),
    ],
)
def test_the_law_agrees_with_the_simulation(model):
    law, (simulated,) = law_of(model), simulate([process_of(model)], 50_000, 1)
    t = times_of(law)
    assert law.converged
    assert (np.abs(law.cdf_at(t) - simulated.cdf_at(t)) <= 1.5 * simulated.cdf_error_at(t) + 1e-4).all()
    assert simulated.cdf_error.max() < 0.007
    assert simulated.log_kappa_error + law.log_kappa_error < 0.2
    assert abs(law.log_kappa - simulated.log_kappa) <= 1.5 * simulated.log_kappa_error + law.log_kappa_error


def test_the_rarest_cell_loses_to_repeats_what_n2_says():
    process = process_of(model := Oscillator(20, 0.003))
    assert model.log_rice_rate < -1000 * math.log(10)
    repeats = expected_repeats(process, 1000.0)
    ratio = math.exp(law_of(model).log_kappa - model.log_rice_rate)
    # The next term of the series counts pairs of repeats, and adds a little.
    assert 1 - repeats < ratio < 1 - 0.8 * repeats < 0.995


def test_peaks_without_mass_lie_between_the_first_two_partial_sums():
    process = process_of(model := Oscillator(0.3, 0.001))
    law = law_of(model)
    peaks = law.t[signal.find_peaks(law.log_hazard)[0][:3]]
    assert len(peaks) == 3
    assert law.cdf_at(peaks[-1]) < 1e-15
    for peak in peaks:
        first_share = math.exp(law.log_density_at(peak) - log_n1(process, peak))
        assert first_share == pytest.approx(1 - expected_repeats(process, peak), abs=1e-5)


@pytest.mark.parametrize(
    "model", [Oscillator(0.2, 0.003), Oscillator(0.08, 0.03), Oscillator(0.1, 0.001, x0=-1.3)]
)
def test_the_hazard_has_one_peak_a_period_and_no_others(model):
    law = law_of(model)
    peaks = law.t[signal.find_peaks(law.log_hazard, prominence=1e-5)[0]]
    assert len(peaks) > 4
    assert np.diff(peaks).min() > 0.8 * 2 * math.pi


@pytest.mark.parametrize("model", [Oscillator(10, 0.003), oscillator("d"), oscillator("rare-overdamped")])
def test_an_overdamped_hazard_has_no_peak(model):
    assert not signal.find_peaks(law_of(model).log_hazard, prominence=1e-4)[0].size


def test_coloured_noise_tends_to_white_noise_as_tau_vanishes():
    white = law_of(oscillator("b"))
    gaps = [
        np.abs(law_of(Oscillator(0.8, 0.44, tau)).cdf_at(white.t) - white.cdf_at(white.t)).max()
        for tau in (1e-2, 1e-3)
    ]
    assert gaps[1] < min(gaps[0] / 5, 1e-3)


def test_a_cascade_of_three_filters_has_the_law_of_the_oscillator_with_the_same_rates():
    # Rates 1, 1 and 2, seen through other coordinates and about another mean.
    cascade = upcross.LinearSystem(
        [[-2, 1, 0], [0, -1, 1], [0, 0, -1]], [0, 0, 2], start=[2, 6, 6], threshold=3.5, input=[0, 0, 6]
    )
    law, plain = law_of(cascade), law_of(Oscillator(3, 2, 1, math.sqrt(2), x0=-1, v0=2, threshold=0.5))
    assert np.abs(law.cdf_at(plain.t) - plain.cdf_at(plain.t)).max() < 1e-4


@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_units_of_time_and_length_do_not_matter(tau):
    time, length = 1e-3, 1e5
    scaled = Oscillator(2 / time, length**2 / time**3, tau * time, 1 / time, -length, 0, length)
    law, plain = law_of(scaled), law_of(Oscillator(2, 1, tau))
    np.testing.assert_allclose(law.cdf_at(plain.t * time), plain.cdf_at(plain.t), atol=1e-6)


def test_when_all_paths_cross_together_the_mean_is_their_time_and_the_rate_that_of_any_start():
    law = law_of(Oscillator(1, 1e-4, x0=0, v0=5))
    damped = math.sqrt(0.75)
    crossing = optimize.brentq(lambda t: 5 / damped * math.exp(-t / 2) * math.sin(damped * t) - 1, 0, 1)
    assert law.converged
    assert law.mean == pytest.approx(crossing, rel=1e-5)
    assert law.log_kappa == pytest.approx(law_of(Oscillator(1, 1e-4)).log_kappa, abs=1e-5)


def test_survivors_too_few_to_count_but_enough_to_decide_the_mean_raise_a_doubt():
    assert "affect the mean" in law_of(Oscillator(1, 1e-3, x0=0, v0=2.3)).doubt


def test_a_tail_that_never_shows_has_an_infinite_error():
    law = law_of(Oscillator(2, 4e-4, x0=-2.5, threshold=-0.5))
    assert law.converged
    assert law.log_kappa_error == math.inf


def test_a_law_cut_short_by_the_limit_on_work_is_doubted_or_refused(monkeypatch):
    monkeypatch.setattr(refinement, "_check_work", lambda *_: None)
    monkeypatch.setattr(
        refinement, "plan_grids", lambda *given: plan_grids(*given)._replace(earliest_end=10.0)
    )
    with work_limited_to(1):
        assert "work ran out" in exact(process_of(oscillator("c"))).doubt
        with pytest.raises(NotOffered, match="did not converge"):
            exact(process_of(oscillator("ou-ringing")))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Oscillator(0.001, 1e-4, tau=0.5), "limit on work"),
        (Oscillator(1, 1, x0=-1e-200, threshold=0), "below the threshold"),
        (upcross.LinearSystem(np.eye(4, k=1) - np.eye(4), np.eye(4)[3], np.zeros(4), 1), "dimensions"),
        (
            upcross.LinearSystem([[0, 1, 0], [-1, -1, 1], [0, 0, -1]], [0, 1, 0], [0, 0, 1], 1),
            "not directly",
        ),
    ],
)
def test_what_is_out_of_reach_is_refused_with_the_reason(model, reason):
    with pytest.raises(NotOffered, match=reason):
        exact(process_of(model))


def drawn_oscillator(seed):
    random = np.random.default_rng(seed)

    def decades(low, high):
        return random.choice([low, high, *np.exp(random.uniform(math.log(low), math.log(high), 6))])

    threshold, v0 = random.uniform(-1, 2), random.choice([0, random.uniform(-5, 5)])
    tau = random.choice([0, 0, decades(1e-3, 100)])
    x0 = threshold - random.choice([2, decades(1e-6, 10)])
    return Oscillator(decades(0.01, 100), decades(1e-4, 100), tau, decades(0.3, 3), x0, v0, threshold)


OSCILLATORS = [
    *map(drawn_oscillator, range(40)),
    Oscillator(1, 3.2, 0.003, 0.42, x0=0.66999, v0=2.1, threshold=0.67),
    Oscillator(0.183, 0.000214, 56.2, 0.419, x0=-1e-6, v0=4.22, threshold=0),
    Oscillator(0.379, 1e-4, 20.5, 3, x0=-1.343, threshold=-1),
    Oscillator(0.01, 1, 100, 3, x0=1.999283, threshold=2),
]
# The work is limited to a thirtieth of the usual or less, which is too little for these.
REFUSED = {17, 20, 21, 38, 41, 43}
# Nearly all their paths cross before the tail shows.
TAIL_RATE_UNKNOWN = {3, 11, 25, 32, 42}
# Too few simulated paths reach the tail to measure its rate.
TAIL_NOT_SIMULATED = {24, 37}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("index", sorted(REFUSED))
def test_an_oscillator_that_needs_too_much_work_is_refused(index):
    with work_limited_to(2e9), pytest.raises(NotOffered, match="use simulation"):
        exact(process_of(OSCILLATORS[index]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("index", sorted(set(range(len(OSCILLATORS))) - REFUSED))
def test_every_other_oscillator_gets_a_proper_law_that_agrees_with_the_simulation(index):
    process = process_of(OSCILLATORS[index])
    with work_limited_to(2e9):
        law = exact(process)
    assert not law.doubt
    assert (np.diff(law.t) > 0).all()
    assert (np.diff(law.S) >= 0).all()
    assert (law.log_hazard < math.inf).all()
    assert np.isfinite([*law.S, *law.cdf_error, law.log_kappa]).all()
    assert law.cdf_error.max() <= 2e-3
    assert law.log_kappa_error < 0.05 or index in TAIL_RATE_UNKNOWN

    (simulated,), t = simulate([process], 50_000, 1), times_of(law)
    # Twice Kolmogorov's 95% band.
    assert np.abs(law.cdf_at(t) - simulated.cdf_at(t)).max() < 0.012
    assert simulated.log_kappa_error < 0.5 or index in TAIL_RATE_UNKNOWN | TAIL_NOT_SIMULATED
    assert abs(law.log_kappa - simulated.log_kappa) <= 2 * simulated.log_kappa_error + law.log_kappa_error
