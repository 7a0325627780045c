"""Time Brian2's C++ standalone mode. Reads the arguments of `main` as JSON, and prints JSON.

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
dx/dt = h * ({}) / ms : 1
dv/dt = h * ({}) / ms + kick * xi / ms**0.5 : 1
"""


def main(folder, forces, start, threshold, cases):
    """`forces` are those on x and v. A case gives the step h, the noise's D and other parameters."""
    b2.set_device("cpp_standalone", build_on_run=False)
    shared = "".join(f"{name} : 1 (shared, constant)\n" for name in ("kick", *cases[0]))
    passage = {"threshold": f"x >= {threshold}", "reset": "x = {}; v = {}".format(*start)}
    group = b2.NeuronGroup(
        NEURONS, EQUATIONS.format(*forces) + shared, method="euler", dt=1 * b2.ms, **passage
    )
    group.x, group.v = start
    spikes = b2.SpikeMonitor(group)
    b2.Network(group, spikes).run(STEPS * b2.ms)
    started = time.perf_counter()
    b2.device.build(directory=folder, run=False, with_output=False)
    result = {"version": b2.__version__, "compiling": time.perf_counter() - started, "steps": []}
    for case in cases:
        values = case | {"kick": (2 * case["D"] * case["h"]) ** 0.5}
        b2.device.run(
            run_args={getattr(group, name): value for name, value in values.items()}, with_output=False
        )
        passed = sum(len(train) > 0 for train in spikes.spike_trains().values()) / NEURONS
        cost = b2.device._last_run_time / (NEURONS * STEPS)
        result["steps"].append(
            {"seconds": cost, "until": STEPS * case["h"], "passed": passed, "paths": NEURONS}
        )
    print(json.dumps(result))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder, **json.loads(sys.argv[1]))
