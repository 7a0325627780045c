import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy.integrate import quad

from nonlinear_models import duffing, friction
from studies import ROOT
from upcross import Model, first_passage, sample
from upcross.numerics import threads
from upcross.simulation.cubic import rising_roots
from upcross.simulation.nonlinear import direct, splitting
from upcross.simulation.nonlinear.directions import leading_directions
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
    law = direct.law_of(walk, direct.Counter(walk, 400_000, 10.0).up_to(400_000), UNKNOWN)
    errors = np.abs(law.cdf_at(FRICTION_T) - FRICTION_CDF)
    assert errors.max() > 1.5 * 1.43 / 400_000**0.5
    assert (errors < law.cdf_error_at(FRICTION_T)).all()


def test_a_path_is_the_same_without_its_twin_and_in_any_batch():
    walk = Walk(duffing()._process, 1, 0.5)
    paired, alone = (
        direct.passages_of(walk, batch, 60.0, has_twins)[0]
        for batch, has_twins in ((range(1000), True), (range(300, 700), False))
    )
    np.testing.assert_array_equal(alone[0], paired[0, 300:700])
    assert np.isfinite(paired).mean() > 0.8 and np.isinf(alone[1]).all()


def test_twins_for_a_part_of_the_paths_measure_the_bias_that_all_would():
    walk, paths = Walk(duffing(t_max=15)._process, 1, 0.25), 100_000
    part, whole = direct.checked_in_stages(walk, paths, 15.0), direct.checked_count(walk, paths, 15.0, paths)
    np.testing.assert_array_equal(part.passed.passed, whole.passed.passed)
    assert part.pairs.own.paths < 0.7 * paths
    assert np.abs(part.pairs.bias - whole.pairs.bias).max() < 0.5 / paths**0.5


@pytest.mark.parametrize(("stride", "is_doubted"), [(1, False), (8, True)])
def test_smaller_ensembles_show_that_paths_are_split_too_seldom(stride, is_doubted):
    arguments = {"D": 0.018, "gamma": 0.3, "start": {}, "threshold": 1.3, "t_max": 10}
    exact = first_passage(duffing(eps=0, **arguments), "hertz", 10).cdf.item()
    walk = Walk(duffing(eps=1e-9, **arguments)._process, 1, 0.25)
    plan = splitting._plan(walk, leading_directions(walk, 40, 2048), -np.log(exact), 2048, 10.0, 10**5)
    plan = splitting._focused(plan._replace(stride=stride), "focus")
    assert bool(splitting._size_doubt(plan, 0.0, exact)) == is_doubted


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


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_generated_kernel_works_in_vector_lanes_also_for_sin_tanh_and_powers():
    model = Model("dx/dt = v\ndv/dt = -tanh(v) - sin(x) - x*abs(x)^0.3 + xi", threshold=1, t_max=5)
    paths = Paths(Walk(model._process, 1, 0.1), "test", range(64))
    # Code from the cache cannot be inspected.
    paths._kernel = numba.njit(error_model="numpy")(paths._kernel.py_func)
    paths.advance(1)
    (assembly,) = paths._kernel.inspect_asm().values()
    walk = assembly[: assembly.index(".Lfunc_end0")]
    packed, scalar = (len(re.findall(rf"\tv?(add|sub|mul|div|fn?m\w+){kind}d\t", walk)) for kind in "ps")
    assert packed > 500 and scalar < 50
    assert not re.search(r"\b(sin|cos|tanh|exp|log|pow)\b", assembly)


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
