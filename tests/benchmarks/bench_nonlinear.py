"""The nonlinear simulation against a plain loop of Heun steps and against Brian2, at a bias under BIAS."""

import subprocess
from functools import partial

import heun_loop
import numpy as np
from bench_brian2 import check_share, run_brian2
from harness import BIAS, PATHS, Line, duration, seconds

import upcross
from stated_models import PROBLEMS, problem

# The longest step at which the loop's bias stays under BIAS at all times, from 2,000,000 paths at each of
# several. Each run measures that bias again, from the paths that it times.
HEUN_STEPS = {"duffing": 0.07, "wells": 0.12, "nagumo": 0.032}
# Steps at which Euler's bias is far above the sampling error, and still in proportion to the step.
EULER_STEPS = {"duffing": 0.02, "wells": 0.02, "nagumo": 0.02}
# The step that upcross settles on depends on the seed, so its time is a mean.
SEEDS = range(1, 7)
BRIAN2_FORCES = {
    "duffing": ["v", "-gamma * v - x - eps * x**3"],
    "wells": ["v", "-gamma * v + x - x**3"],
    "nagumo": ["(x - x**3 / 3 - v) / eps", "x + a"],
}


def lines():
    for name in HEUN_STEPS:
        yield from one_case(name)


def simulated(name, t, paths=PATHS, seed=1):
    return upcross.first_passage(problem(name), "simulation", t, paths=paths, seed=seed)


def one_case(name):
    case, step, times = PROBLEMS[name], HEUN_STEPS[name], []
    t = np.linspace(0, case["model"]["t_max"], 801)
    first, compiling = seconds(
        partial(simulated, name, t, 1), partial(heun_loop.passages, name, step, 1), repeats=1
    )
    # The reference has too few times to show a shifted peak.
    truth = simulated(name, t, 10 * PATHS, seed=0).cdf.values
    if np.abs(np.interp(case["t"], t, truth) - case["cdf"]).max() > case["cdf_error"] + 0.001:
        raise RuntimeError(f"the simulation of {name} misses the reference")

    def gap(passages):
        return np.abs(np.searchsorted(np.sort(passages), t) / len(passages) - truth).max()

    *by_seed, loop = seconds(
        *(partial(simulated, name, t, seed=seed) for seed in SEEDS),
        lambda: times.append(heun_loop.passages(name, step, PATHS)),
    )
    ours = np.mean(by_seed)
    error = np.abs(simulated(name, t).cdf.values - truth).max()
    detail = (
        f"{duration(ours / PATHS)} a path with error {error:.4f}, against {duration(loop / PATHS)} with "
        f"{gap(times[0]):.4f} at a step of {step}, each ± {1.36 / PATHS**0.5:.4f}; the loop compiles in "
        f"{duration(compiling)}, and upcross compiles or loads in {duration(first)}"
    )
    yield Line(f"simulating `{name}`", "a loop of Heun steps", loop / ours, 4, None, detail)
    euler_bias = gap(heun_loop.passages(name, EULER_STEPS[name], PATHS, is_euler=True))
    yield against_brian2(name, EULER_STEPS[name] * BIAS / euler_bias, t, truth, ours / PATHS)


def against_brian2(name, step, t, truth, ours):
    model, measure = PROBLEMS[name]["model"], f"simulating `{name}`"
    start, cases = list(model["start"].values()), [model["parameters"] | {"h": step}] * 3
    try:
        brian = run_brian2(forces=BRIAN2_FORCES[name], start=start, threshold=model["threshold"], cases=cases)
    except subprocess.CalledProcessError as error:
        return Line(measure, "Brian2", detail=f"not run: {error.stderr.strip().splitlines()[-1]}")
    measured = min(brian["steps"], key=lambda run: run["seconds"])
    longer = upcross.Model(**model | {"t_max": measured["until"]})
    check_share(
        name, measured, upcross.first_passage(longer, "simulation", longer.t_max, paths=20_000).cdf.item()
    )
    theirs = measured["seconds"] * np.trapezoid(1 - truth, t) / step
    detail = (
        f"{duration(theirs)} a path: its mean life in steps of {step:.2g}, at "
        f"{duration(measured['seconds'])} each; compiling takes {duration(brian['compiling'])}"
    )
    return Line(measure, f"Brian2 {brian['version']}", theirs / ours, 100, None, detail)
