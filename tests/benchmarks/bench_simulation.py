"""The simulation against a plain loop of exact steps, and against NumPy's normal numbers."""

import statistics
from functools import partial

import numpy as np
import plain_loop
from harness import BIAS, PATHS, Line, duration, seconds

import upcross
from reference_values import oscillator
from upcross.methods.exact.solver import exact
from upcross.models.system import process_of
from upcross.simulation.estimate import simulate
from upcross.simulation.linear.bridges import bridge_table
from upcross.simulation.sampling import sample

# The longest step, and the better parabola, with which the loop's bias stays at BIAS; and how many paths
# it walks. Each run measures that bias again, from the paths that it times.
LOOP = {
    "a": (0.5, True, 1_000_000),
    "b": (0.8, True, 4_000_000),
    "c": (0.5, False, 1_000_000),
    "d": (0.4, True, 2_000_000),
}


def lines():
    (compiling,) = seconds(lambda: [plain_loop.passages(oscillator("b"), 0.5, True, 1, 1.0)], repeats=1)
    ratios = []
    for name in LOOP:
        line = one_case(name)
        ratios.append(line.ratio)
        yield line
    detail = f"the loop compiles in {duration(compiling)}"
    yield Line(
        "simulating a to d, geometric mean", "that loop", statistics.geometric_mean(ratios), 5, None, detail
    )
    yield one_row("from T_R = 10³ to D = 10", np.geomspace(0.079, 10, 32), 1e5, 20_000)
    yield one_row("of the default grid, the loop giving up at T = 10⁴", np.geomspace(0.003, 10, 32), 1e4, 500)
    yield far_steps()


def one_case(name):
    model, (step, tangent, paths) = oscillator(name), LOOP[name]
    process, times = process_of(model), []
    truth = exact(process)
    # The loop may leave out the latest paths, as many as its bias allows.
    t_max = truth.horizon + (-np.log(BIAS / 2) - truth.S[-1]) / np.exp(truth.log_kappa)
    (loop,) = seconds(
        lambda: times.extend([plain_loop.passages(model, step, tangent, paths, t_max)]), repeats=1
    )
    ours, every = seconds(partial(simulate, [process], PATHS, 1), partial(sample, process, PATHS, t_max, 1))
    t = np.geomspace(0.5, t_max, 1000)
    gap = np.abs(np.searchsorted(np.sort(times[0]), t) / paths - truth.cdf_at(t)).max()
    detail = (
        f"{duration(ours / PATHS)} a path against {duration(loop / paths)}, at a step of {step} with error "
        f"{gap:.4f} ± {1.36 / paths**0.5:.4f}; `sample`, which follows every path to its end, "
        f"{duration(every / PATHS)}"
    )
    return Line(f"simulating case {name}", "a plain numba loop", loop / paths * PATHS / ours, 1, None, detail)


def one_row(which, Ds, t_max, paths):
    """The loop takes the step of case b where passages are frequent, and that of case a elsewhere."""
    models = [upcross.Oscillator(gamma=0.8, D=D) for D in Ds]

    def cell_by_cell():
        for model in models:
            plain_loop.passages(model, *LOOP["b" if model.rice_time < 100 else "a"][:2], paths, t_max)

    ours, loop = seconds(partial(simulate, list(map(process_of, models)), PATHS, 1), cell_by_cell, repeats=2)
    detail = f"γ = 0.8; {duration(ours / PATHS)} a path against {duration(loop / paths)}"
    measure = f"a row of 32 D values {which}"
    return Line(measure, "that loop, cell by cell", loop / paths * PATHS / ours, 50, None, detail)


def far_steps(paths=16_384, steps=1000):
    process = process_of(upcross.Oscillator(gamma=0.8, D=0.003))
    generator, normals = np.random.default_rng(1), np.empty(2 * paths)
    ours, numpy = seconds(
        partial(sample, process, paths, steps * bridge_table(process, paths).step, 1),
        lambda: [generator.standard_normal(out=normals) for _ in range(steps)],
    )
    detail = f"{duration(ours / paths / steps)} a step against {duration(numpy / paths / steps)}"
    return Line(
        "path steps far from the threshold", "NumPy drawing their normals", numpy / ours, 1, None, detail
    )
