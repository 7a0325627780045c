"""How the simulation's cost grows with threads, rarity, paths, cells, the window and ringing."""

from functools import partial

import numpy as np
from harness import PATHS, Line, duration, seconds

import upcross
from stated_models import PROBLEMS
from upcross.models.system import process_of
from upcross.numerics.threads import set_threads
from upcross.simulation.estimate import simulate


def row(gamma, cells=32, scale=1):
    return [process_of(upcross.Oscillator(gamma=gamma, D=scale * D)) for D in np.geomspace(0.003, 10, cells)]


def stated(name, cells=1, longer=1, **changes):
    """Cells that differ in the threshold, so that none shares its paths."""
    model = PROBLEMS[name]["model"] | changes
    model["t_max"] *= longer
    thresholds = model["threshold"] + np.linspace(0, 0.01, cells)
    return [process_of(upcross.Model(**model | {"threshold": float(one)})) for one in thresholds]


def simulation(cells, paths=PATHS, threads=1):
    def run():
        set_threads(threads)
        simulate(cells, paths, 1)

    return run


def compared(measure, against, first, second, repeats=2, **target):
    one, other = seconds(first, second, repeats=repeats)
    return Line(measure, against, one / other, detail=f"{duration(one)} against {duration(other)}", **target)


def lines():
    usual = simulation(row(0.8))
    for paths in (PATHS, 10 * PATHS):
        on = partial(simulation, row(0.8), paths)
        yield compared(
            f"simulating a row of {paths:,} paths on one thread", "two", on(1), on(2), repeats=3, at_least=1.8
        )
    for gamma in (0.14, 0.8, 20):
        cells = row(gamma)
        middling = min(cells, key=lambda cell: abs(cell.log_n0 + np.log(1e3)))
        measure = f"the rarest cell at γ = {gamma}, T_R = 10^{-cells[0].log_n0 / np.log(10):.0f}"
        pair = simulation(cells[:1]), simulation([middling])
        yield compared(measure, "its cell with T_R near 10³", *pair, at_most=2)
    yield compared("2,000,000 paths", "200,000", simulation(row(0.8), 10 * PATHS), usual, at_most=11)
    yield compared("320 D values", "32", simulation(row(0.8, 320)), usual, at_most=11)
    yield compared("simulating a row at γ = 0.004", "γ = 0.04", simulation(row(0.004)), simulation(row(0.04)))
    # At the same D the paths pass sooner. At the same D/γ they have as far to go, and ring ten times as long.
    pair = simulation(row(0.004, scale=0.1)), simulation(row(0.04))
    yield compared("simulating a row at γ = 0.004 and a tenth of each D", "γ = 0.04", *pair, repeats=1)
    for x0 in (0, -1):
        pair = (
            simulation([process_of(upcross.Oscillator(one, one / 16, x0=x0))], PATHS // 4)
            for one in (0.001, 0.01)
        )
        yield compared(f"simulating γ = 0.001 at 4 σ, from x0 = {x0}", "γ = 0.01", *pair, at_most=15)
    yield from growth("plain paths on a window", partial(stated, "driven", threshold=1.3), 40_000)
    yield from growth("importance sampling", partial(stated, "au-beck"), 40_000)
    yield from growth(
        "plain nonlinear paths", partial(stated, "wells", parameters={"gamma": 0.5, "D": 0.025}), 40_000
    )
    yield from growth("splitting", partial(stated, "duffing", start={}, threshold=2), 40_000)


def growth(engine, cells, paths):
    """Most paths outlive even the longer window, since one that has passed costs nothing more."""
    base = simulation(cells(), paths)
    changes = {
        "paths": simulation(cells(), 10 * paths),
        "cells": simulation(cells(10), paths),
        "window": simulation(cells(longer=10), paths),
    }
    first, *others = seconds(base, *changes.values(), repeats=2)
    for name, cost in zip(changes, others, strict=True):
        detail = f"{duration(cost)} against {duration(first)}"
        yield Line(
            f"{engine}, ten times the {name}", f"{paths:,} paths", cost / first, at_most=11, detail=detail
        )
