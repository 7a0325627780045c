"""Interspike intervals of a resonate-and-fire neuron, in ms and mV.

    τ_m V′ = V_rest − V − k·w + I        the membrane voltage
    τ_w w′ = V − V_rest − w              a slow current that opposes it, and so makes it ring at 16 Hz
    τ_s I′ = −I + σ √(2τ_s) ξ            synaptic noise with standard deviation σ

The noise reaches V through the synapse, so V has a velocity, as upcross requires. After a spike, V and w
are held at their reset values for the refractory period. That is long against τ_s, so I starts each interval
from its stationary law, and the intervals are independent.

Run as `python examples/resonant_neuron.py [FIGURE.png]`.
"""

import sys
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import upcross


@dataclass(frozen=True)
class Neuron:
    """Any consistent units will do; the defaults are in ms and mV."""

    tau_m: float = 40.0
    tau_w: float = 100.0
    tau_s: float = 1.0
    refractory: float = 6.0
    V_rest: float = -60.0
    V_reset: float = -70.0
    V_threshold: float = -53.0
    sigma: float = 25.0
    k: float = 40.0

    def system(self) -> upcross.LinearSystem:
        """The state is (V, w, I), with the watched coordinate first."""
        return upcross.LinearSystem(
            drift=[
                [-1 / self.tau_m, -self.k / self.tau_m, 1 / self.tau_m],
                [1 / self.tau_w, -1 / self.tau_w, 0],
                [0, 0, -1 / self.tau_s],
            ],
            input=[self.V_rest / self.tau_m, -self.V_rest / self.tau_w, 0],
            noise=[0, 0, self.sigma * np.sqrt(2 / self.tau_s)],
            start=[self.V_reset, 0, 0],
            start_covariance=np.diag([0, 0, self.sigma**2]),
            threshold=self.V_threshold,
        )


def intervals(neuron: Neuron, method: str) -> xr.Dataset:
    """The density and distribution function of the intervals, with the firing `rate` and the `cv`."""
    system = neuron.system()
    # Geometric steps resolve the early peaks, and reach times that next to no interval outlasts.
    t = np.append(0, np.geomspace(neuron.tau_s / 10, 50 * (system.rice_time + system.tau_slow), 8000))
    passage = upcross.first_passage(system, method=method, t=t)
    variance = np.trapezoid(2 * t * (1 - passage.cdf), t) - passage.mean_time**2
    mean = passage.mean_time + neuron.refractory
    shifted = passage[["density", "cdf"]].assign_coords(t=t + neuron.refractory)
    return shifted.assign(rate=1 / mean, cv=np.sqrt(variance) / mean)


def main(figure_file: str | None = None) -> None:
    figure = Figure(layout="constrained")
    axes = figure.add_subplot(xlim=(0, 300), xlabel="interspike interval (ms)", ylabel="density (1/ms)")
    print(f"{'method':<14}{'rate (Hz)':>10}{'CV':>8}")
    for method in ("simulation", "stratonovich", "hertz"):
        result = intervals(Neuron(), method)
        print(f"{method:<14}{1000 * result.rate.item():>10.2f}{result.cv.item():>8.2f}")
        axes.plot(result.t, result.density, label=method)
    if figure_file:
        axes.legend()
        figure.savefig(figure_file)


if __name__ == "__main__":
    main(*sys.argv[1:2])
