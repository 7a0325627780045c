import runpy

import numpy as np
import pytest
from scipy import integrate

from studies import ROOT

example = runpy.run_path(ROOT / "examples" / "shaken_structure.py")
OMEGA, ZETA, OMEGA_G, ZETA_G, S0, LIMIT = map(
    example.get, ["OMEGA", "ZETA", "OMEGA_G", "ZETA_G", "S0", "LIMIT"]
)


def test_the_rice_rate_is_that_of_the_sways_spectrum():
    def spectrum(w):
        soil = (OMEGA_G**2 + 2j * ZETA_G * OMEGA_G * w) / (OMEGA_G**2 - w**2 + 2j * ZETA_G * OMEGA_G * w)
        return S0 * abs(soil / (OMEGA**2 - w**2 + 2j * ZETA * OMEGA * w)) ** 2

    m0, m2 = (2 * integrate.quad(lambda w, n=n: w**n * spectrum(w), 0, np.inf, epsabs=0)[0] for n in (0, 2))
    rate = np.sqrt(m2 / m0) / (2 * np.pi) * np.exp(-(LIMIT**2) / (2 * m0))
    assert example["structure"]().rice_rate == pytest.approx(rate, rel=1e-6)


def test_the_printed_probabilities_are_those_of_a_plain_integration(capsys):
    example["main"]()
    printed = {
        name: np.array(row, float) for name, *row in map(str.split, capsys.readouterr().out.splitlines()[3:])
    }

    # Semi-implicit Euler steps, with the soil run in for 3 s before the structure is let go.
    paths, dt, random = 10_000, 0.002, np.random.default_rng(1)
    x, v, y, u, highest = np.zeros((5, paths))
    for step in range(-1500, round(example["DURATIONS"][1] / dt)):
        ground = 2 * ZETA_G * OMEGA_G * u + OMEGA_G**2 * y
        u += -ground * dt - np.sqrt(2 * np.pi * S0 * dt) * random.standard_normal(paths)
        if step >= 0:
            v += (ground - 2 * ZETA * OMEGA * v - OMEGA**2 * x) * dt
        x, y = x + v * dt, y + u * dt
        highest = np.maximum(highest, x)
    passed = np.mean(highest >= LIMIT)

    assert printed["simulation"][1] == pytest.approx(passed, abs=3 * np.sqrt(passed / paths))
    np.testing.assert_allclose(printed["stratonovich"], printed["simulation"], atol=0.02)
    assert (printed["hertz"] > printed["simulation"]).all()  # It counts each crossing of a clump.
