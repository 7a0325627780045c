"""The example's neuron in Brian2, spiking on and on, with its noise never reset.

Takes its parameters in ms and mV as JSON, and prints interspike intervals in ms.
Brian2 may live in another environment, so this runs as a process of its own.
"""

import json
import sys
import tempfile

import brian2 as b2

EQUATIONS = """
dV/dt = (V_rest - V - k * w + I) / tau_m : volt (unless refractory)
dw/dt = (V - V_rest - w) / tau_w : volt (unless refractory)
dI/dt = -I / tau_s + sigma * sqrt(2 / tau_s) * xi : volt
"""


def intervals(parameters, neurons=600, each=15):
    units = {"t": b2.ms, "r": b2.ms, "V": b2.mV, "s": b2.mV, "k": 1}
    namespace = {name: value * units[name[0]] for name, value in parameters.items()}
    b2.seed(1)
    group = b2.NeuronGroup(
        neurons,
        EQUATIONS,
        threshold="V > V_th",
        reset="V = V_reset; w = 0 * mV",
        refractory=namespace["refractory"],
        namespace=namespace,
        method="euler",
        dt=0.005 * b2.ms,  # Euler's bias in the distribution function is about 0.3 dt/ms.
    )
    group.V = namespace["V_rest"]
    spikes = b2.SpikeMonitor(group)
    b2.Network(group, spikes).run(10 * b2.second)
    # A fixed number from each neuron: a fixed duration would favour short intervals.
    trains = [train[: each + 1] / b2.ms for train in spikes.spike_trains().values()]
    return b2.diff(trains).ravel().tolist()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        b2.set_device("cpp_standalone", directory=folder)
        print(json.dumps(intervals(json.loads(sys.argv[1]))))
