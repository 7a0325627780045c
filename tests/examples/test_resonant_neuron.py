import json
import os
import runpy
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import upcross
from studies import ROOT

example = runpy.run_path(ROOT / "examples" / "resonant_neuron.py")
Neuron, intervals = example["Neuron"], example["intervals"]


def test_the_example_prints_rates_and_draws_the_density(tmp_path, capsys):
    example["main"](tmp_path / "intervals.png")
    rates = {name: float(rate) for name, rate, _ in map(str.split, capsys.readouterr().out.splitlines()[1:])}
    assert rates["stratonovich"] == pytest.approx(rates["simulation"], rel=0.02)
    assert (tmp_path / "intervals.png").stat().st_size


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "simulation"])
def test_seconds_and_volts_give_the_answer_of_ms_and_mV(method):
    in_si = Neuron(
        **{name: value if name == "k" else value / 1000 for name, value in asdict(Neuron()).items()}
    )
    ms, si = intervals(Neuron(), method), intervals(in_si, method)
    np.testing.assert_allclose(si.t * 1000, ms.t)
    np.testing.assert_allclose(si.cdf, ms.cdf, atol=1e-6)
    assert si.rate.item() == pytest.approx(1000 * ms.rate.item(), rel=1e-6)
    assert si.cv.item() == pytest.approx(ms.cv.item(), rel=1e-6)


def test_rate_and_cv_are_those_of_sampled_intervals():
    neuron = Neuron()
    sampled = upcross.sample(neuron.system(), paths=100_000, t_max=1e5, seed=2) + neuron.refractory
    result = intervals(neuron, "simulation")
    assert result.rate.item() == pytest.approx(1 / sampled.mean(), rel=0.02)
    assert result.cv.item() == pytest.approx(stats.variation(sampled), rel=0.02)


def test_the_densitys_peaks_are_a_period_of_the_resonance_apart():
    result = intervals(Neuron(), "stratonovich")
    first, second, *_ = result.t.values[signal.find_peaks(result.density)[0]]
    assert second - first == pytest.approx(1000 / 16, rel=0.1)


@pytest.fixture
def brian2_python():
    """An interpreter that can import Brian2, such as the one that `./run bench` sets up."""
    for python in (os.environ.get("BRIAN2_PYTHON", ""), ROOT / ".venv-bench/bin/python", sys.executable):
        if os.path.isfile(python) and not subprocess.call(
            [python, "-c", "import brian2"], stderr=subprocess.DEVNULL
        ):
            return python
    pytest.skip("Brian2 is not installed")


def test_brian2_fires_with_the_same_intervals(brian2_python):
    script = Path(__file__).with_name("brian2_neuron.py")
    fired = np.array(
        json.loads(subprocess.check_output([brian2_python, script, json.dumps(asdict(Neuron()))]))
    )
    result = intervals(Neuron(), "simulation")
    assert stats.kstest(fired, lambda t: np.interp(t, result.t, result.cdf)).pvalue > 0.01
    assert abs(fired.mean() - 1 / result.rate) < 3 * stats.sem(fired)
    assert result.cv.item() == pytest.approx(stats.variation(fired), rel=0.04)
