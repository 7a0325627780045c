import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reference_values import CASES, distributions, oscillator
from upcross import LinearSystem, Oscillator
from upcross.methods.approximating import approximations
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.passage.distance import gap
from upcross.simulation.estimate import simulate
from upcross.validity import closure
from upcross.validity.criterion import estimated_error, with_estimated_errors
from validity import held_out, other_systems

METHODS = ("hertz", "stratonovich")


def table_and_laws(model):
    return approximations(process_of(model), METHODS)


def estimates(model):
    laws = with_estimated_errors(process_of(model), *table_and_laws(model))
    return [law.diagnostics["estimated_error"] for law in laws.values()]


@pytest.mark.parametrize("name", CASES)
def test_the_estimate_is_near_the_true_ks_of_each_reference_case(name):
    for method, estimate in zip(METHODS, estimates(oscillator(name)), strict=True):
        true = CASES[name][f"ks_{method}"]
        assert 0.75 * true - 0.001 < estimate < 1.5 * true + 0.001


@pytest.mark.parametrize("name", ["b", "d", "strong", "ou-strong"])
def test_the_closure_is_several_times_nearer_the_truth_than_stratonovich(name):
    known = distributions(name)
    law = closure.renewal_closure(table_and_laws(oscillator(name))[0])
    assert np.abs(law.cdf_at(known["T"]) - known["cdf_true"]).max() < CASES[name]["ks_stratonovich"] / 3


def test_the_closure_converges_with_its_time_step(monkeypatch):
    table = table_and_laws(oscillator("strong"))[0]
    coarse = closure.renewal_closure(table)
    monkeypatch.setattr(closure, "_STEPS_PER_PANEL", 40)
    assert 0 < gap(coarse, closure.renewal_closure(table)).ks < 1e-3


@pytest.mark.parametrize(("time", "length"), [(1e-6, 1e3), (1e5, 1e-4)])
def test_the_estimate_does_not_depend_on_the_units(time, length):
    rescaled = Oscillator(
        gamma=0.8 / time, D=0.44 * length**2 / time**3, omega0=1 / time, x0=-length, threshold=length
    )
    assert estimates(rescaled) == pytest.approx(estimates(oscillator("b")), rel=1e-3)


def test_the_estimate_holds_for_a_system_of_four_dimensions():
    drift = [[0, 1, 0, 0], [-1, -1, 1, 0], [0, 0, 0, 1], [0, 0, -4, -1.5]]
    model = LinearSystem(drift, noise=[0, 0, 0, 4], start=[-0.5, 0, 0, 0], threshold=1)
    table, passages = table_and_laws(model)
    (truth,) = simulate([process_of(model)], 100_000, seed=1)
    for name, passage in passages.items():
        true = gap(passage, truth)
        assert estimated_error(process_of(model), table, name, passage) == pytest.approx(
            true.ks, abs=0.005 + true.ks / 10
        )


@pytest.mark.parametrize(("gamma", "D"), [(0.04, 0.01), (0.08, 0.1), (0.4, 10)])
def test_a_breakdown_is_not_trusted(gamma, D):
    assert estimates(Oscillator(gamma=gamma, D=D))[1] > 0.02


def test_an_unconverged_method_has_no_estimate():
    table, passages = table_and_laws(oscillator("a"))
    assert math.isnan(
        estimated_error(
            process_of(oscillator("a")), table, "hertz", replace(passages["hertz"], doubt="unsettled")
        )
    )


def test_clustering_is_seen_when_the_rice_time_is_past_the_range_of_floats():
    model = Oscillator(gamma=40, D=0.02)
    truth = exact(process_of(model))
    true = [gap(passage, truth).ks for passage in table_and_laws(model)[1].values()]
    assert model.rice_time == math.inf
    assert estimates(model) == pytest.approx(true, abs=0.003, rel=0.1)


@pytest.mark.thorough
def test_the_criterion_misjudges_under_two_percent_of_the_held_out_cells():
    """Estimate again wherever ks is within a factor of 1.6 of the tolerance, and in every 20th cell."""
    cells = pd.read_csv(held_out.STORED)
    is_close = np.abs(np.log(cells[[f"ks_{name}" for name in METHODS]] / 0.02)).min(axis=1) < math.log(1.6)
    assert len(cells) == 1000 and is_close.sum() > 200
    mistakes, wrongly_trusted = np.zeros((2, len(METHODS)))
    for index, cell in cells[is_close | (cells.index % 20 == 0)].iterrows():
        verdicts = cell[[f"verdict_{name}" for name in METHODS]].to_numpy()
        trusted = np.array(estimates(Oscillator(**cell[held_out.PARAMETERS]))) <= 0.02
        wrong = (verdicts != "undecided") & (trusted != (verdicts == "valid"))
        mistakes += wrong * (1 if is_close[index] else 20)
        wrongly_trusted += wrong & trusted
    assert mistakes.max() < 20 and wrongly_trusted.max() <= 1


def test_renewal_is_not_trusted_where_a_slow_hidden_variable_makes_it_miss():
    neurons = [
        LinearSystem([[-1, -k, 1], [0.4, -0.4, 0], [0, 0, -40]], [0, 0, noise], [-10, 0, 0], 7)
        for k, noise in ((1, 320), (3, 390), (6, 390))
    ]
    assert other_systems.score(neurons).loc["renewal", ["invalid", "wrongly trusted"]].tolist() == [3, 0]


def test_on_systems_that_are_not_oscillators_nothing_invalid_is_trusted():
    found = other_systems.score(other_systems.draw(24, seed=4))
    assert not found["wrongly trusted"].any() and found["invalid"].sum() > 20
    assert found["wrongly rejected"].sum() < found["valid"].sum() / 2
