import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import quad

from nonlinear_models import duffing, friction
from studies import ROOT
from upcross import Model, first_passage, sample
from upcross.numerics import threads
from upcross.simulation.cubic import rising_roots
from upcross.simulation.nonlinear import direct
from upcross.simulation.nonlinear.paths import Paths, Walk
from upcross.simulation.nonlinear.program import program_of
from upcross.simulation.tail_rate import UNKNOWN

# Of `friction()`, from 1,000,000 paths of plain Heun steps of 0.001, each ±0.001 at 95%.
FRICTION_T = [2, 4, 6, 8, 10]
FRICTION_CDF = [0.0595, 0.1693, 0.2922, 0.4021, 0.4947]


def test_the_scheme_has_weak_order_two():
    """The force is nonlinear in the variable that the noise drives, which most easily costs an order."""
    process = Model("dx/dt = v - x\ndv/dt = -v - sin(2*v) + xi", threshold=100)._process

    def moment(power):
        return quad(lambda v: v**power * np.exp(np.cos(2 * v) - v * v), -8, 8)[0]

    def error(length):
        paths, squares = Paths(walk := Walk(process, 1, length), "test", range(16_384)), []
        for t in range(5, 405):
            paths.advance(walk.steps_until(t))
            squares.append(np.mean(paths.living()[1][1] ** 2))
        return np.mean(squares) - moment(2) / moment(0)

    lengths = [1, 1 / 2, 1 / 3]
    order = np.polyfit(np.log(lengths), np.log(np.abs([error(one) for one in lengths])), 1)[0]
    assert 1.8 < order < 3


def test_the_bar_holds_for_a_force_with_a_jump():
    def covers(seed):
        result = first_passage(friction(), "simulation", FRICTION_T, paths=10_000, seed=seed)
        return (abs(result.cdf - FRICTION_CDF) <= result.cdf_error).all()

    assert sum(map(covers, range(20))) >= 19


def test_with_a_step_that_is_too_long_the_twins_widen_the_bar_enough():
    walk = Walk(friction()._process, 1, 1.5)
    law = direct.law_of(walk, direct._count(walk, 400_000, 10.0), UNKNOWN)
    errors = np.abs(law.cdf_at(FRICTION_T) - FRICTION_CDF)
    assert errors.max() > 1.5 * 1.43 / 400_000**0.5
    assert (errors < law.cdf_error_at(FRICTION_T)).all()


def test_both_rising_roots_of_a_cubic_are_found():
    for start, left, end, right in np.random.default_rng(1).normal(size=(500, 4)) * [0.3, 1, 0.3, 1]:
        square = 3 * (end - start - right) - 6 * left
        cubic = np.polynomial.Polynomial([start, 3 * left, square, end - start - 3 * left - square])
        real = cubic.roots()[np.isreal(cubic.roots())].real
        expected = real[(real > 0) & (real < 1) & (cubic.deriv()(real) > 0)]
        found = [root for root in rising_roots(start, left, end, right) if root >= 0]
        np.testing.assert_allclose(found, np.sort(expected), atol=1e-3)


def test_the_generated_source_holds_no_text_of_the_users_and_no_value():
    renamed = Model("dexit/dt = os\ndos/dt = -7.25*os - exit - open*exit^3 + 3*xi", {"open": 2}, threshold=9)
    assert program_of(renamed._process).source == program_of(duffing()._process).source


@pytest.mark.parametrize(
    ("method", "model"),
    [
        ("simulation", duffing(t_max=15)),
        ("simulation", duffing(D=0.01, start={}, t_max=10)),
        ("renewal", duffing(t_max=15)),
    ],
)
def test_threads_change_no_bit(method, model, monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_threads", count)
        results.append(first_passage(model, method, paths=20_000))
    assert results[0].identical(results[1]) and results[0].converged


@pytest.mark.thorough
def test_two_models_that_compile_at_once_each_get_their_own_kernel(tmp_path):
    forces = ["-0.2*v - x - 0.5*x**3", "-0.5*v + x - x**3"]
    arguments = {"start": {"x": -1}, "threshold": 0.5, "t_max": 10}
    equations = [f"dx/dt = v\ndv/dt = {force} + 0.4*xi" for force in forces]
    expected = [f"{np.isfinite(sample(Model(one, **arguments), 3000)).sum()}\n" for one in equations]
    model = f"u.Model(sys.argv[1], **{arguments})"
    program = f"import sys, upcross as u; print((u.sample({model}, 3000) < 11).sum())"
    environment = os.environ | {"PYTHONPATH": str(ROOT / "scripts"), "NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in ("compiled", "loaded"):
        commands = ([sys.executable, "-c", program, one] for one in equations)
        runs = [subprocess.Popen(one, env=environment, stdout=subprocess.PIPE, text=True) for one in commands]
        assert [run.communicate(timeout=300)[0] for run in runs] == expected
    assert len(list(tmp_path.glob("walk_*"))) == 2 and expected[0] != expected[1]
