"""Time Brian2's C++ standalone mode. Reads [[γ, D, dt], …] as JSON, and prints JSON.

Brian2 cannot stop a neuron, so each one starts afresh when it passes, and no step is wasted. Its
integrators for noise (euler, heun, milstein) are one scheme for additive noise; euler is the cheapest.
"""

import json
import sys
import tempfile
import time

import brian2 as b2

NEURONS, STEPS = 1000, 30_000
# One program serves every case: a tick of its clock stands for a step h.
EQUATIONS = """
dx/dt = h * v / ms : 1
dv/dt = h * (-gamma * v - x) / ms + kick * xi / ms**0.5 : 1
h : 1 (shared, constant)
gamma : 1 (shared, constant)
kick : 1 (shared, constant)
"""


def main(cases, folder):
    b2.set_device("cpp_standalone", build_on_run=False)
    group = b2.NeuronGroup(
        NEURONS, EQUATIONS, threshold="x >= 1", reset="x = -1; v = 0", method="euler", dt=1 * b2.ms
    )
    group.x = -1
    spikes = b2.SpikeMonitor(group)
    b2.Network(group, spikes).run(STEPS * b2.ms)
    started = time.perf_counter()
    b2.device.build(directory=folder, run=False, with_output=False)
    result = {"version": b2.__version__, "compiling": time.perf_counter() - started, "steps": []}
    for gamma, D, dt in cases:
        settings = {group.h: dt, group.gamma: gamma, group.kick: (2 * D * dt) ** 0.5}
        b2.device.run(run_args=settings, with_output=False)
        passed = sum(len(train) > 0 for train in spikes.spike_trains().values()) / NEURONS
        cost = b2.device._last_run_time / (NEURONS * STEPS)
        result["steps"].append({"seconds": cost, "until": STEPS * dt, "passed": passed, "paths": NEURONS})
    print(json.dumps(result))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(json.loads(sys.argv[1]), folder)
