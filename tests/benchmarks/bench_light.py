"""How each method's cost grows with Q under white noise."""

import json
import subprocess
import sys

from harness import Line, duration

METHODS = ("exact", "stratonovich", "renewal", "simulation")
LEVEL = 3
# A process of its own shows the memory. A quick first call loads or compiles the kernels.
PROGRAM = """
import json, resource, sys, time, upcross
method, level, x0, gammas = json.loads(sys.argv[1])
seconds = []
for gamma in (0.03, *gammas):
    started = time.process_time()
    assert upcross.first_passage(upcross.Oscillator(gamma, gamma / level**2, x0=x0), method).converged
    seconds.append(time.process_time() - started)
print(json.dumps([*seconds[1:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
"""


def lines():
    for x0, start in ((0, "rest"), (-1, "the threshold's amplitude")):
        for method in METHODS:
            arguments = json.dumps([method, LEVEL, x0, [0.01, 0.001]])
            run = subprocess.run(
                [sys.executable, "-c", PROGRAM, arguments], capture_output=True, text=True, check=True
            )
            low, high, mb = json.loads(run.stdout)
            detail = f"{duration(high)} against {duration(low)}; {mb:.0f} MB"
            yield Line(
                f"`{method}` at Q = 1,000, from {start}", "Q = 100", high / low, at_most=15, detail=detail
            )
