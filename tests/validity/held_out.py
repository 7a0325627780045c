"""Score the criterion on random cells that it was not fitted to. docs/validity.md has the command."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from upcross import Oscillator
from upcross.methods.approximating import approximations
from upcross.methods.exact.solver import NotOffered, exact
from upcross.methods.registry import DEFAULT_APPROXIMATIONS
from upcross.models.system import process_of
from upcross.numerics.threads import parallel_map
from upcross.simulation.estimate import simulate
from upcross.validity.criterion import with_estimated_errors
from upcross.validity.scores import LARGEST_LOG10_T_R, scores
from upcross.validity.verdict import Verdict, judge

METHODS = ("hertz", "stratonovich", "markov", "vanmarcke", "series1", "series2", "renewal")
TOLERANCE = 0.02
PATHS = 50_000
STORED = Path(__file__).with_suffix(".csv")
PARAMETERS = ["gamma", "D", "tau", "x0", "v0", "initial_noise"]


def draw(count, seed):
    """Oscillators over the default study's range of γ and D, with other noises and starts."""
    rng, models = np.random.default_rng(seed), []

    def log_uniform(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    while len(models) < count:
        model = Oscillator(
            gamma=log_uniform(0.04, 20),
            D=log_uniform(0.003, 10),
            tau=0 if rng.random() < 0.4 else log_uniform(0.05, 3),
            x0=rng.uniform(-2, 0.8),
            v0=rng.uniform(-1, 1),
            initial_noise=str(rng.choice(["zero", "stationary"])),
        )
        if model.rice_time < 10**LARGEST_LOG10_T_R:
            models.append(model)
    return models


def judgements(model, passages):
    """Against the cheaper reference, and against the other too where that leaves a verdict open.

    Undecided cells are not scored, and they are the hardest, so as few as possible should remain.
    """
    process = process_of(model)
    solvers = [lambda: exact(process), lambda: simulate([process], PATHS, seed=1)[0]]
    found = {}
    for solve in reversed(solvers) if model.tau else solvers:
        undecided = [name for name in passages if name not in found or _is_open(found[name], passages[name])]
        if not undecided:
            break
        try:
            reference = solve()
        except NotOffered:
            continue
        found |= {name: judge(passages[name], reference, TOLERANCE) for name in undecided}
    return found


def _is_open(judgement, passage):
    return judgement.verdict == Verdict.UNDECIDED and passage.converged


def examine(model):
    process = process_of(model)
    passages = with_estimated_errors(process, *approximations(process, METHODS))
    return [
        asdict(model)
        | asdict(judgement)
        | {"method": name, "estimated_error": passages[name].diagnostics["estimated_error"]}
        | {"tau_rel": model.tau_rel, "log10_T_R": math.log10(model.rice_time)}
        for name, judgement in judgements(model, passages).items()
    ]


def store(lines):
    """Keep each cell's true ks and verdict, against which a test scores the criterion."""
    lines = lines[lines.method.isin(DEFAULT_APPROXIMATIONS)]
    lines = lines.assign(verdict=[Verdict(code).name.lower() for code in lines.verdict])
    cells = lines.pivot(index=PARAMETERS, columns="method", values=["ks", "verdict"])
    cells.columns = cells.columns.map("_".join)
    cells.infer_objects().reset_index().to_csv(STORED, index=False, float_format="%.6g")


def score(lines):
    """One row of scores for each method."""
    columns = ["verdict", "estimated_error", "tau_rel", "log10_T_R"]
    found = {
        name: scores(*(group[column].to_numpy() for column in columns), TOLERANCE)._asdict()
        | {"valid_cells": (group.verdict == Verdict.VALID).sum()}
        for name, group in lines.groupby("method", sort=False)
    }
    return pd.DataFrame(found).T


def held_out(count, seed):
    """One line for each cell and method."""
    cells = parallel_map(examine, draw(count, seed))
    return pd.DataFrame([line for cell in cells for line in cell])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--csv", help="also write each cell's numbers here")
    parser.add_argument("--store", action="store_true", help=f"replace {STORED.name}")
    arguments = parser.parse_args()
    lines = held_out(arguments.cells, arguments.seed)
    print(score(lines).T.to_string(float_format="%.4g"))
    if arguments.store:
        store(lines)
    if arguments.csv:
        lines.to_csv(arguments.csv, index=False)
