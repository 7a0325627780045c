import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import signal, stats

import upcross
from studies import ROOT

NEURON = upcross.Model(**yaml.safe_load((ROOT / "examples" / "neuron.yaml").read_bytes())["model"])


@pytest.mark.parametrize("method", ["hertz", "stratonovich", "simulation"])
def test_seconds_and_volts_give_the_answer_of_ms_and_mV(method):
    in_si = NEURON.replace(**{name: value / 1000 for name, value in NEURON.parameters.items() if name != "k"})
    ms, si = (upcross.first_passage(model, method=method) for model in (NEURON, in_si))
    np.testing.assert_allclose(si.t * 1000, ms.t)
    np.testing.assert_allclose(si.cdf, ms.cdf, atol=1e-6)
    assert 1000 * si["mean"].item() == pytest.approx(ms["mean"].item(), rel=1e-6)


def test_the_densitys_peaks_are_a_period_of_the_resonance_apart():
    result = upcross.first_passage(NEURON, method="stratonovich")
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
    """A refractory time, in which V and w are held, lets the noise forget the spike."""
    script, parameters = Path(__file__).with_name("brian2_neuron.py"), {**NEURON.parameters, "refractory": 6}
    fired = np.array(json.loads(subprocess.check_output([brian2_python, script, json.dumps(parameters)]))) - 6
    result = upcross.first_passage(NEURON, method="simulation")
    assert stats.kstest(fired, lambda t: np.interp(t, result.t, result.cdf)).pvalue > 0.01
    assert abs(fired.mean() - result["mean"]) < 3 * stats.sem(fired)
