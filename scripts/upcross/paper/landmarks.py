"""The paper's rule of thumb, critical damping and the paper's cases, as landmarks in the (γ, D) plane."""

import numpy as np
import xarray as xr

from upcross.numerics.arrays import Floats
from upcross.paper.cases import PAPER_CASES
from upcross.plots.geometry import Landmark, MapAxis

RULE_LABEL = r"$\tau_\mathrm{rel} = T_R$"


def landmarks(panel: xr.Dataset) -> list[Landmark]:
    """Those that lie on the map at one τ."""
    gamma, D, tau = MapAxis(panel["gamma"]), MapAxis(panel["D"]), float(panel["tau"])
    omega0, (low, high) = panel.attrs["omega0"], D.edges[[0, -1]]
    found = []

    x = np.geomspace(gamma.edges[0], gamma.edges[-1], 600)
    y = _D_of_rule(x, tau, omega0, panel.attrs["threshold"])
    if y.min() <= high and y.max() >= low:
        html = "<i>τ</i><sub>rel</sub> = <i>T<sub>R</sub></i>"
        found.append(Landmark(RULE_LABEL, html, x.tolist(), np.clip(y, low / 2, high * 2).tolist()))

    if gamma.covers(2 * omega0):
        labels = r"critical damping, $\gamma = 2\omega_0$", "critical damping"
        found.append(Landmark(*labels, [2 * omega0] * 2, [low, high], width=0.8, dashes=(4, 2.5)))

    for name, case in PAPER_CASES.items():
        same = all(panel.attrs[key] == getattr(case, key) for key in ("omega0", "x0", "v0", "threshold"))
        if same and case.tau == tau and gamma.covers(case.gamma) and D.covers(case.D):
            label = "figures of Verechtchaguina et al."
            star = Landmark(label, f"{label} (2005)", [case.gamma], [case.D], name.partition("-")[0])
            # The thin arm of Hertz's region passes just to the right of 1b.
            found.append(star._replace(name_on_left=name == "1b"))
    return found


def _D_of_rule(gamma: Floats, tau: float, omega0: float, threshold: float) -> Floats:
    """Where τ_rel = T_R, from Rice's formula and not from the cells, to be right on the coarsest grid."""
    memory = 1 + gamma * tau
    variance_over_D = memory / (omega0**2 * gamma * (memory + (omega0 * tau) ** 2))
    # T_R falls with D towards one period, so where τ_rel is shorter than that no D is large enough.
    margin = np.log(omega0 / (np.pi * gamma * np.sqrt(memory)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(margin > 0, threshold**2 / (2 * variance_over_D * margin), np.inf)
