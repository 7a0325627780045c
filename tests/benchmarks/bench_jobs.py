"""What a job costs besides its work: start-up, compiling and memory; and what ten times the rows cost."""

import json
import tempfile
from pathlib import Path

import numpy as np
from harness import PATHS, Line, duration
from processes import python, study

from upcross.methods.registry import DEFAULT_APPROXIMATIONS

# As a job does, the process ends without taking its modules apart.
LEAVE = "; import os; os._exit(0)"
CALL = (
    "import importlib, json, sys; step = importlib.import_module(sys.argv[1]); "
    "row, *rest = json.loads(sys.argv[2]); step.main(step.Row.from_params(row), *rest)"
)
STEPS = ("tabulate", "approximate", "simulate", "solve")


def run_step(name, folder, gamma, Ds, paths, **environment):
    row = [{}, {"gamma": gamma, "tau": 0.0}, ["D", list(Ds), "noise intensity"]]
    options = {"methods": list(DEFAULT_APPROXIMATIONS), "simulation": {"paths": paths, "seed": 1}}
    source = {"approximate": [f"{folder}/tabulate.nc"], "simulate": ["simulation"], "solve": ["exact"]}
    arguments = json.dumps([row, options, *source.get(name, []), f"{folder}/{name}.nc"])
    return python(
        "-c", CALL + LEAVE, "solve_row" if name == "simulate" else f"{name}_row", arguments, **environment
    )


def lines():
    with tempfile.TemporaryDirectory() as folder:
        yield from fixed_costs(folder)
        yield from light_damping(folder)
        yield more_rows(Path(folder))


def fixed_costs(folder):
    """A job of one easy cell and hardly any paths, as on a cluster, first with an empty cache of kernels."""
    compiling = {}
    for name in STEPS:
        jobs, imports = [], []
        for _ in range(4):
            jobs.append(run_step(name, folder, 0.8, [0.1], 100, NUMBA_CACHE_DIR=f"{folder}/kernels").wall)
            imports.append(python("-c", "import xarray, netCDF4" + LEAVE).wall)
        compiling[name] = jobs[0] - min(jobs)
        detail = f"{duration(min(jobs))} against {duration(min(imports))}"
        against = "importing xarray and netCDF4"
        yield Line(
            f"fixed cost of a job: {name}", against, min(jobs) / min(imports), at_most=2, detail=detail
        )
    detail = ", ".join(f"{name} {value:.1f} s" for name, value in compiling.items())
    yield Line("compiling, once for each kind of processor", detail=detail)


def light_damping(folder):
    """The default grid's dearest row, and one with a tenth of its damping."""
    Ds, cache = np.geomspace(0.003, 10, 32), {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
    usual, lighter = (
        {name: run_step(name, folder, gamma, Ds, PATHS, **cache) for name in STEPS} for gamma in (0.04, 0.004)
    )
    peaks = {name: max(usual[name].peak_mb, lighter[name].peak_mb) for name in STEPS}
    many = run_step("simulate", folder, 0.04, Ds, 10 * PATHS, **cache).peak_mb
    detail = ", ".join(f"{name} {peak:.0f} MB" for name, peak in peaks.items())
    detail += f"; simulating ten times the paths, {many:.0f} MB"
    largest = max(many, *peaks.values())
    yield Line(
        "peak memory of a job, 32 cells at γ = 0.04 or 0.004",
        "1 GB",
        largest / 1000,
        at_most=1,
        detail=detail,
    )
    ratio = sum(job.wall for job in lighter.values()) / sum(job.wall for job in usual.values())
    detail = ", ".join(
        f"{name} {lighter[name].wall:.1f} s against {usual[name].wall:.1f} s" for name in STEPS
    )
    yield Line("a row's four jobs at γ = 0.004", "γ = 0.04", ratio, detail=detail)


def more_rows(folder):
    def run(name, gammas):
        config, cache = {"grid": {"gamma": gammas, "tau": 0.5}}, str(folder / "kernels")
        return study(folder / name, 1, config, "results/validity.nc", NUMBA_CACHE_DIR=cache).wall

    one, ten = run("one", [0.8]), run("ten", np.linspace(0.75, 0.85, 10).tolist())
    return Line(
        "a study of 10 rows",
        "1 row",
        ten / one,
        at_most=11,
        detail=f"{duration(ten)} against {duration(one)}",
    )
