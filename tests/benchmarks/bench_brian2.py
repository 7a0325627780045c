"""The simulation against Brian2, which runs in $BRIAN2_PYTHON if this environment cannot hold it."""

import json
import math
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from harness import BIAS, PATHS, Line, duration, seconds
from scipy.linalg import logm, solve_discrete_lyapunov

import upcross
from reference_values import oscillator
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate


def lines():
    models = {name: oscillator(name) for name in "abcd"}
    truths = {name: exact(process_of(model)) for name, model in models.items()}
    steps = {name: euler_step(model, truths[name]) for name, model in models.items()}
    cases = [{"gamma": model.gamma, "D": model.D, "h": steps[name]} for name, model in models.items()]
    try:
        brian = run_brian2(forces=["v", "-gamma * v - x"], start=[-1, 0], threshold=1, cases=cases)
    except subprocess.CalledProcessError as error:
        yield Line("simulating a to d", "Brian2", detail=f"not run: {error.stderr.strip().splitlines()[-1]}")
        return
    for (name, model), measured in zip(models.items(), brian["steps"], strict=True):
        check_share(name, measured, float(truths[name].cdf_at(measured["until"])))
        (ours,) = seconds(partial(simulate, [process_of(model)], PATHS, 1))
        theirs = measured["seconds"] * truths[name].mean / steps[name]
        detail = (
            f"{duration(ours / PATHS)} a path against {duration(theirs)}: the mean passage time in steps of "
            f"{steps[name]:.2g}, at {duration(measured['seconds'])} each"
        )
        yield Line(
            f"simulating case {name}", f"Brian2 {brian['version']}", theirs * PATHS / ours, 200, None, detail
        )
    yield Line("compiling Brian2's program", detail=duration(brian["compiling"]))


def run_brian2(**arguments):
    program = Path(__file__).with_name("brian2_program.py")
    command = [os.environ.get("BRIAN2_PYTHON", sys.executable), program, json.dumps(arguments)]
    return json.loads(
        subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]
    )


def check_share(name, measured, expected):
    if abs(measured["passed"] - expected) > 2 / math.sqrt(measured["paths"]):
        raise RuntimeError(f"Brian2 simulated something else at case {name}: {measured}, not {expected}")


def euler_step(model, truth):
    """The step at which Euler's bias is BIAS. Sampling it would take hours, but it can be solved for."""
    t, dt = np.geomspace(0.5, 10 * truth.mean, 2000), 0.001
    for _ in range(2):
        bias = np.abs(exact(process_of(as_euler_sees_it(model, dt))).cdf_at(t) - truth.cdf_at(t)).max()
        dt *= BIAS / float(bias)
    return dt


def as_euler_sees_it(model, dt):
    """The oscillator with the same mean, decay and stationary spread as Euler's chain."""
    propagator = np.eye(2) + dt * np.array([[0, 1], [-(model.omega0**2), -model.gamma]])
    drift = logm(propagator).real / dt
    gamma, stiffness = -np.trace(drift), np.linalg.det(drift)
    variance = solve_discrete_lyapunov(propagator, np.diag([0, 2 * model.D * dt]))[0, 0]
    start = {"x0": model.x0, "v0": drift[0] @ [model.x0, model.v0], "threshold": model.threshold}
    return upcross.Oscillator(gamma, variance * gamma * stiffness, omega0=math.sqrt(stiffness), **start)
