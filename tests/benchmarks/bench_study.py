"""The default study on one and two cores, and where its time goes. $STUDY names another config file."""

import os
import tempfile
import time
from pathlib import Path

from harness import Line
from processes import ROOT, seconds_by_rule, study

from upcross.storage.files import created, define, opened
from upcross.study.reading import read_settings


def lines():
    config = read_settings(Path(os.environ.get("STUDY", ROOT / "config.yaml")))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        small = {"grid": {"gamma": 0.8, "D": 0.1, "tau": [0, 1]}}
        study(folder / "compiling", 2, small, "results/validity.nc", "results/paper.nc")
        two, one = study(folder / "two", 2, config), study(folder / "one", 1, config)
        results = folder / "one" / "results"
        size = sum(path.stat().st_size for path in results.rglob("*") if path.is_file())
        detail = (
            f"{one.wall:.0f} s against {two.wall:.0f} s; "
            f"largest process {max(one.peak_mb, two.peak_mb):.0f} MB; results {size / 1e6:.0f} MB"
        )
        yield Line(
            "the study on `--cores 1`", "`--cores 2`", one.wall / two.wall, at_least=1.8, detail=detail
        )
        files = sum(seconds_to_copy(path, folder / "copy.nc") for path in results.glob("*/*.nc"))
        yield from split(one.wall, seconds_by_rule(folder / "one"), files)


def split(total, rules, files):
    figures = {rule: seconds for rule, seconds in rules.items() if rule.startswith("draw")}
    numerics = {rule: seconds for rule, seconds in rules.items() if rule not in figures}
    parts = {
        "kernels and the Python around them": (
            sum(numerics.values()) - files,
            f"with files: {listed(numerics)}",
        ),
        "start-up": (total - sum(rules.values()), "Snakemake, and each job's interpreter and imports"),
        "files": (files, "reading and writing each row file once more, timed apart"),
        "figures": (sum(figures.values()), listed(figures)),
    }
    for part, (seconds, detail) in parts.items():
        yield Line(
            f"of that, {part}", "the study on one core", seconds / total, detail=f"{seconds:.0f} s; {detail}"
        )


def listed(rules):
    return ", ".join(f"{rule} {rules[rule]:.0f} s" for rule in sorted(rules, key=rules.get, reverse=True))


def seconds_to_copy(source, target):
    started = time.perf_counter()
    with opened(source) as old, created(target, "copy", {}) as new:
        for name, dimension in old.dimensions.items():
            new.createDimension(name, len(dimension))
        for name, variable in old.variables.items():
            define(new, name, *variable.dimensions, variable.dtype, name)[:] = variable[:]
    return time.perf_counter() - started
