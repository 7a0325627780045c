"""Small probabilities, against OpenTURNS and an importance sampler in NumPy. All errors are at 95%.

upcross is timed from reading the equations to the finished dataset, with as many paths as the error needs.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import numpy_sampler
from harness import Line, duration, seconds

import upcross
from stated_models import PROBLEMS, problem

Z95 = 1.96
# The fewest steps with which the NumPy sampler's bias is under 1%.
NUMPY_SAMPLERS = {"au-beck": (numpy_sampler.au_beck, 250), "frame-rare": (numpy_sampler.frame, 150)}
SUBSET_RUNS, SUBSET_SIZE = 24, 600


class Timed(NamedTuple):
    seconds: float
    error: float

    def scaled_to(self, error):
        return self.seconds * (self.error / error) ** 2


def lines():
    for name in NUMPY_SAMPLERS:
        yield against_numpy(name, 0.02, at_least=5)
        yield against_numpy(name, 0.002)
    rare, common = seconds(simulation_to("sdof-7", 0.005)[0], simulation_to("sdof-4", 0.005)[0])
    detail = f"{duration(rare)} against {duration(common)}"
    yield Line("`sdof-7` to 0.5%", "`sdof-4`", rare / common, at_most=1.5, detail=detail)
    yield from against_openturns()


def check(name, who, probability, error):
    case = PROBLEMS[name]
    if abs(probability / case["probability"] - 1) > 1.5 * error + case["relative_error"]:
        raise RuntimeError(
            f"{who} gives {probability:.3g} ± {error:.1%} for {name}, not {case['probability']}"
        )


def simulation_to(name, wanted):
    """A run that reaches the error with about the fewest paths, and the error that it reaches."""

    def run(paths):
        result = upcross.first_passage(
            problem(name), "simulation", PROBLEMS[name]["model"]["t_max"], paths=paths
        )
        return result.cdf.item(), result.cdf_error.item() / result.cdf.item()

    paths = 1000
    while (found := run(paths))[1] > wanted:
        paths = math.ceil(paths * min(1.02 * (found[1] / wanted) ** 2, 8))
    check(name, "upcross", *found)
    return partial(run, paths), found[1]


def against_numpy(name, wanted, **target):
    (statement, steps), model = NUMPY_SAMPLERS[name], PROBLEMS[name]["model"]
    stated = statement(**model["parameters"], level=model["threshold"], t_max=model["t_max"])
    probability, sd = numpy_sampler.probability(stated, steps, 20_000)
    check(name, "the NumPy sampler", probability, Z95 * sd)
    paths = math.ceil(20_000 * (Z95 * sd / wanted) ** 2)
    peer = partial(numpy_sampler.probability, stated, steps, paths)
    ours, theirs = seconds(simulation_to(name, wanted)[0], peer, repeats=5 if wanted > 0.01 else 2)
    detail = f"{duration(ours)} against {duration(theirs)}, for {paths:,} paths of {steps} steps"
    return Line(
        f"`{name}` to {wanted:.1%}", "NumPy's importance sampler", theirs / ours, detail=detail, **target
    )


def against_openturns():
    import openturns
    from openturns_samplers import Oscillator

    def limits(name):
        return {"level": PROBLEMS[name]["model"]["threshold"], "t_max": PROBLEMS[name]["model"]["t_max"]}

    zeta, omega, S0 = PROBLEMS["au-beck"]["model"]["parameters"].values()
    linear = Oscillator(
        2 * zeta * omega, omega, math.sqrt(2 * math.pi * S0), **limits("au-beck"), impulses=150
    )
    damped = Oscillator(**PROBLEMS["damper"]["model"]["parameters"], **limits("damper"), impulses=300)
    for name, model, wanted, target in (("au-beck", linear, 0.02, 1000), ("damper", damped, 0.1, 100)):
        run, reached = simulation_to(name, wanted)
        (ours,), theirs = seconds(run, repeats=2), subset_runs(name, model)
        detail = (
            f"{duration(ours)} for {reached:.1%}, against {duration(theirs.scaled_to(wanted))}, scaled by "
            f"1/error² from {duration(theirs.seconds)} for {theirs.error:.1%}"
        )
        peer = f"subset sampling in OpenTURNS {openturns.__version__}"
        yield Line(f"`{name}` to {wanted:.0%}", peer, theirs.scaled_to(wanted) / ours, target, None, detail)


def subset_runs(name, model):
    """Each counts as the quickest, and the error is OpenTURNS's estimate, a little below their spread."""
    from openturns_samplers import subset_sampling

    runs = []
    (each,) = seconds(lambda: runs.append(subset_sampling(model, SUBSET_SIZE)), repeats=SUBSET_RUNS)
    probabilities, sds = np.transpose(runs)
    check(
        name,
        "OpenTURNS",
        probabilities.mean(),
        Z95 * probabilities.std() / probabilities.mean() / SUBSET_RUNS**0.5,
    )
    return Timed(each * SUBSET_RUNS, Z95 * math.sqrt(np.mean(sds**2) / SUBSET_RUNS))
