import numpy as np
import pytest
import yaml
from scipy import integrate

import upcross
from studies import ROOT

STRUCTURE = upcross.Model(**yaml.safe_load((ROOT / "examples" / "structure.yaml").read_bytes())["model"])
OMEGA, ZETA, OMEGA_G, ZETA_G, S0, LIMIT = map(
    STRUCTURE.parameters.get, ["omega", "zeta", "omega_g", "zeta_g", "S0", "limit"]
)
SECONDS = 10


def test_the_rice_rate_is_that_of_the_sways_spectrum():
    def spectrum(w):
        soil = (OMEGA_G**2 + 2j * ZETA_G * OMEGA_G * w) / (OMEGA_G**2 - w**2 + 2j * ZETA_G * OMEGA_G * w)
        return S0 * abs(soil / (OMEGA**2 - w**2 + 2j * ZETA * OMEGA * w)) ** 2

    m0, m2 = (2 * integrate.quad(lambda w, n=n: w**n * spectrum(w), 0, np.inf, epsabs=0)[0] for n in (0, 2))
    rate = np.sqrt(m2 / m0) / (2 * np.pi) * np.exp(-(LIMIT**2) / (2 * m0))
    assert STRUCTURE.rice_rate == pytest.approx(rate, rel=1e-6)


def test_the_probability_of_passage_is_that_of_a_plain_integration():
    # Semi-implicit Euler steps, with the soil run in for 3 s before the structure is let go.
    paths, dt, random = 10_000, 0.002, np.random.default_rng(1)
    x, v, y, u, highest = np.zeros((5, paths))
    for step in range(-1500, round(SECONDS / dt)):
        ground = 2 * ZETA_G * OMEGA_G * u + OMEGA_G**2 * y
        u += -ground * dt - np.sqrt(2 * np.pi * S0 * dt) * random.standard_normal(paths)
        if step >= 0:
            v += (ground - 2 * ZETA * OMEGA * v - OMEGA**2 * x) * dt
        x, y = x + v * dt, y + u * dt
        highest = np.maximum(highest, x)
    passed = np.mean(highest >= LIMIT)

    simulation, stratonovich, hertz = (
        upcross.first_passage(STRUCTURE, method=method, t=[SECONDS]).cdf.item()
        for method in ("simulation", "stratonovich", "hertz")
    )
    assert simulation == pytest.approx(passed, abs=3 * np.sqrt(passed / paths))
    assert stratonovich == pytest.approx(simulation, abs=0.02)
    assert hertz > simulation  # It counts each crossing of a clump.
