import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate, signal

import plain_gaussian
import upcross
from reference_values import CASES, distributions, oscillator
from upcross.crossings import lengthening, pairs
from upcross.methods import stratonovich
from upcross.methods.approximating import approximations, tabulate
from upcross.methods.exact.solver import exact
from upcross.methods.series import partial_sums
from upcross.methods.vanmarcke import bandwidth
from upcross.models.system import process_of
from upcross.numerics import threads


@cache
def table_of(model, name):
    return tabulate(process_of(model), [name])[0]


def law_of(model, name):
    return approximations(process_of(model), [name])[1][name]


@pytest.mark.parametrize("case", CASES)
def test_hertz_and_stratonovich_match_the_reference(case):
    model, known = oscillator(case), distributions(case)
    for name in "hertz", "stratonovich":
        law = law_of(model, name)
        assert law.converged
        error = CASES[case]["cdf_approximation_error"]
        np.testing.assert_allclose(law.cdf_at(known["T"]), known[f"cdf_{name}"], atol=error, rtol=0)
    ratio = math.exp(law.log_kappa - model.log_rice_rate)
    assert ratio == pytest.approx(CASES[case]["kappa_stratonovich_over_n0"], abs=1e-4)


def test_stratonovich_is_the_limit_of_its_definition_on_even_grids():
    model = upcross.Oscillator(0.35, 0.3, tau=0.7, x0=-0.4, v0=0.6)
    t = np.linspace(0, 16, 641)
    S = plain_gaussian.stratonovich_on_a_grid(upcross.n1(model, t), upcross.n2(model, t[:, None], t), t[1])
    coarse = t[::2]
    n1, n2 = upcross.n1(model, coarse), upcross.n2(model, coarse[:, None], coarse)
    limit = (4 * S[::2] - plain_gaussian.stratonovich_on_a_grid(n1, n2, coarse[1])) / 3
    np.testing.assert_allclose(law_of(model, "stratonovich").S_at(coarse), limit, atol=2e-5)


@pytest.mark.parametrize(
    ("gamma", "D", "time"),
    [(0.04, 0.01, 20.9), (0.04, 0.03, 14.5), (0.08, 0.03, 22), (0.08, 0.1, 9.75), (0.2, 0.3, 10.1)],
)
def test_stratonovich_has_no_value_past_its_breakdown(gamma, D, time):
    result = upcross.first_passage(upcross.Oscillator(gamma, D), t=[time - 0.2, time + 0.2])
    assert result.breakdown_time == pytest.approx(time, rel=4e-3)
    assert result.converged and np.isnan([result.kappa, result["mean"]]).all()
    for curve in result.density, result.cdf, result.hazard:
        assert np.isnan(curve).values.tolist() == [False, True]


@pytest.mark.parametrize(
    "model", [(0.15, 0.01), (0.04, 0.01), (5, 3, 0.2), (20, 0.003), (3, 0.5, 0, 1, 0.99)]
)
def test_a_finer_table_stays_within_the_stated_error(model, monkeypatch):
    law = law_of(upcross.Oscillator(*model), "stratonovich")
    monkeypatch.setattr(lengthening, "TOLERANCE", lengthening.TOLERANCE / 1000)
    finer = law_of(upcross.Oscillator(*model), "stratonovich")
    t = law.t[law.t < 0.99 * law.horizon]
    assert np.abs(law.cdf_at(t) - finer.cdf_at(t)).max() <= law.cdf_error.max() + 1e-7 < 1e-4
    counted = t[law.log_hazard_at(t) > law.log_hazard.max() - 15]
    np.testing.assert_allclose(law.log_hazard_at(counted), finer.log_hazard_at(counted), atol=2e-3)


def test_stratonovich_stays_accurate_where_A_grazes_one():
    law = law_of(upcross.Oscillator(0.3175, 1.6, tau=1), "stratonovich")
    assert 0.99 < law.diagnostics["largest_A"] < 1 and not law.breaks_down
    assert law.converged and law.cdf_error.max() < 2e-5


def test_a_table_cut_short_by_its_size_limit_is_flagged(monkeypatch):
    monkeypatch.setattr(pairs, "MOST_BLOCKS", 200)
    with pytest.warns(RuntimeWarning, match="has not settled"):
        assert not upcross.first_passage(oscillator("c")).converged


def test_the_second_order_rate_is_too_low_at_c_and_negative_at_d():
    c, d = (
        law_of(oscillator(case), "stratonovich").diagnostics["second_order_kappa_over_n0"] for case in "cd"
    )
    assert c == pytest.approx(0.37, abs=0.005) and d < 0


def test_markov_is_exponential_at_the_rice_rate():
    model, t = oscillator("b"), np.array([0, 0.3, 5, 80])
    result = upcross.first_passage(model, "markov", t)
    np.testing.assert_allclose(result.density, model.rice_rate * np.exp(-model.rice_rate * t), rtol=1e-12)
    assert result["mean"] == pytest.approx(model.rice_time)


@pytest.mark.parametrize(("gamma", "tau", "omega0"), [(0.08, 0, 1), (2, 0, 1), (10, 0, 1), (0.5, 0.7, 3)])
def test_vanmarcke_uses_the_bandwidth_of_the_spectrum(gamma, tau, omega0):
    def moment(order):
        def integrand(w):
            return w**order / ((omega0**2 - w**2) ** 2 + (gamma * w) ** 2) / (1 + (w * tau) ** 2)

        return sum(integrate.quad(integrand, *ends)[0] for ends in ((0, omega0), (omega0, 9), (9, np.inf)))

    model = upcross.Oscillator(gamma, 0.2 * gamma * omega0**2, tau, omega0)
    q = math.sqrt(1 - moment(1) ** 2 / (moment(0) * moment(2)))
    assert bandwidth(process_of(model)) == pytest.approx(q, rel=1e-6)
    result = upcross.first_passage(model, "vanmarcke", t=[3])
    assert result.hazard.item() / upcross.n1(model, 3) == pytest.approx(
        result.kappa.item() / model.rice_rate, rel=1e-4
    )


def test_vanmarckes_clumps_come_as_often_as_the_envelope_of_a_sampled_path_crosses():
    """In his two-state model, the exponent is the envelope's crossings per upcrossing, with q^1.2 for q."""
    model, dt, size = upcross.Oscillator(0.2, 0.17, tau=1), 0.1, 2**22
    w = 2 * np.pi * np.fft.rfftfreq(size, dt)
    noise = np.fft.rfft(np.random.default_rng(1).normal(0, math.sqrt(2 * model.D / dt), size))
    x = np.fft.irfft(noise / (1 - w**2 + 0.2j * w) / (1 + 1j * w))
    envelope = np.abs(signal.hilbert(x))
    of_envelope, of_path = (np.count_nonzero((one[:-1] < 1) & (one[1:] >= 1)) for one in (envelope, x))
    share = upcross.first_passage(model, "vanmarcke", t=[3]).kappa.item() / model.rice_rate
    exponent = -math.log1p(-share * np.mean(envelope < 1))
    assert exponent / bandwidth(process_of(model)) ** 0.2 == pytest.approx(of_envelope / of_path, rel=0.03)


def test_vanmarcke_tends_to_hertz_for_a_high_threshold():
    model = upcross.Oscillator(2, 0.005)
    assert upcross.first_passage(model, "vanmarcke").log_kappa == pytest.approx(model.log_rice_rate, abs=1e-9)


def test_vanmarcke_is_undefined_for_a_threshold_below_the_mean():
    result = upcross.first_passage(upcross.Oscillator(0.8, 0.1, threshold=-0.5), "vanmarcke", t=[2])
    assert result.breakdown_time < 1 and np.isnan(result.cdf.item())


@pytest.mark.parametrize("case", ["b", "d", "strong"])
def test_the_truncations_bracket_the_exact_density(case):
    model, t = oscillator(case), np.linspace(2, 20, 91)
    truth = np.exp(exact(process_of(model)).log_density_at(t))
    one, two, three = partial_sums(table_of(model, "series3"), t) - truth
    assert min(one.min(), -two.max(), three.min()) > -1e-5
    assert (np.abs(three[:3]) <= np.abs(one[:3])).all() and three[-1] > 1e-3


def test_for_independent_crossings_the_truncations_are_those_of_the_exponential():
    model = upcross.Oscillator(0.8, 0.003)
    # u, u − u²/2 and u − u²/2 + u³/6 pass 1 or start to fall at these values of u = n0 T.
    for name, last in {"series1": 1, "series2": 1, "series3": 1.59607}.items():
        law = law_of(model, name)
        assert law.converged and math.isnan(law.log_kappa)
        assert law.breakdown_time / model.rice_time == pytest.approx(last, rel=2e-3)


def test_a_breakdown_past_the_range_of_floats_is_flagged():
    assert "range of floats" in law_of(upcross.Oscillator(10, 0.003), "series1").doubt


def test_a_method_that_needs_n1_alone_tabulates_n2_only_if_its_error_estimate_is_read(monkeypatch):
    calls = []
    real = lengthening.tabulate_pairs
    monkeypatch.setattr(lengthening, "tabulate_pairs", lambda *arguments: calls.append(1) or real(*arguments))
    monkeypatch.setattr(stratonovich, "stratonovich", None)
    results = [
        upcross.first_passage(oscillator("b"), name) for name in ("hertz", "markov", "vanmarcke", "series1")
    ]
    repr(results), pickle.dumps(results)
    assert not calls
    for _ in range(2):
        assert results[0].estimated_error.item() == pytest.approx(CASES["b"]["ks_hertz"], rel=0.1)
    assert len(calls) == 1


def test_hertz_outlives_a_table_of_n2_that_fails(monkeypatch):
    monkeypatch.setattr(pairs, "MOST_BLOCKS", 0)
    known = distributions("b")
    result = upcross.first_passage(oscillator("b"), "hertz", known["T"])
    np.testing.assert_allclose(result.cdf, known["cdf_hertz"], atol=1e-5)
    assert result.converged and np.isnan(result.estimated_error)
    with pytest.raises(ValueError, match="n2 cannot be resolved"):
        upcross.first_passage(oscillator("b"), "stratonovich")


def test_one_methods_failure_leaves_the_others_their_table(monkeypatch):
    monkeypatch.setattr(stratonovich, "stratonovich", lambda table: 1 / 0)
    laws = approximations(process_of(oscillator("b")), ["hertz", "stratonovich", "series2"])[1]
    assert [law.converged for law in laws.values()] == [True, False, True]


def test_a_law_follows_every_field_of_its_table():
    table = table_of(oscillator("b"), "stratonovich")
    rates = [stratonovich.stratonovich(replace(table, n0_tau_cor=A)).log_kappa for A in (0.0, 0.5)]
    assert rates[1] - rates[0] == pytest.approx(math.log(2 * math.log(2)))


def test_tables_do_not_depend_on_the_threads(monkeypatch):
    tables = []
    for count in 1, 2:
        monkeypatch.setattr(threads, "_threads", count)
        tables.append(tabulate(process_of(upcross.Oscillator(0.15, 0.01)), ["stratonovich"])[0].pairs.log_n2)
    np.testing.assert_array_equal(*tables)
