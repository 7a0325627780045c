"""The default study against that of the first release, on one core against two, and where its time goes.

$STUDY names another config file.
"""

import os
import subprocess
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

from harness import Line
from processes import ROOT, jobs_of, python, study

from upcross.study.reading import read_settings

RELEASE = "ea54460"
CONFIG = read_settings(Path(os.environ["STUDY"])) if "STUDY" in os.environ else {}
SMALL = {"grid": {"gamma": 0.8, "D": 0.1, "tau": [0, 1]}}
# The release has no regions, second looks or `renewal`.
AS_RELEASED = {"methods": ["hertz", "stratonovich"], "refinement": {"cells": 0, "points": 0}}


def lines():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        compile_kernels(folder / "compiling", ROOT)
        two = study(folder / "two", 2, CONFIG)
        yield from against_release(folder, two)
        yield from shares(two, jobs_of(folder / "two"))
        one = study(folder / "one", 1, CONFIG)
        detail = f"{one.wall:.0f} s against {two.wall:.0f} s; largest process {two.peak_mb:.0f} MB"
        yield Line(
            "the study on `--cores 1`", "`--cores 2`", one.wall / two.wall, at_least=1.8, detail=detail
        )


def compile_kernels(folder, root):
    python("-m", "compileall", "-qq", root / "scripts")
    study(folder, 2, SMALL, "results/validity.nc", "results/paper.nc", root=root)


def against_release(folder, now):
    if failure := unpack_release(root := folder / "release"):
        yield Line(
            "the default study", RELEASE, detail=f"**not measured**: it needs git's history; {failure}"
        )
        return
    compile_kernels(folder / "compiling release", root)
    then = study(folder / "then", 2, CONFIG, root=root)
    yield faster("the default study on two cores", now, then)._replace(at_least=1.5)
    size, released = megabytes(folder / "two"), megabytes(folder / "then")
    detail = f"{size:.0f} MB against {released:.0f} MB"
    yield Line("the size of its results", RELEASE, size / released, at_most=1 / 3, detail=detail)
    yield faster(
        "the study without `renewal` and refinement", study(folder / "same", 2, CONFIG | AS_RELEASED), then
    )


def unpack_release(root):
    """Why the release cannot be had, as in a source archive or a shallow clone; empty if it is in `root`."""
    archive = root.with_suffix(".tar")
    try:
        git = subprocess.run(
            ["git", "-C", ROOT, "archive", "--output", archive, RELEASE], capture_output=True, text=True
        )
    except FileNotFoundError:
        return "git is not installed"
    if git.returncode:
        return " ".join(git.stderr.split())
    with tarfile.open(archive) as files:
        files.extractall(root, filter="data")
    return ""


def faster(measure, now, then):
    detail = f"{now.wall:.0f} s against {then.wall:.0f} s; CPU time {now.cpu:.0f} s against {then.cpu:.0f} s"
    return Line(measure, RELEASE, then.wall / now.wall, detail=detail)


def megabytes(folder):
    return sum(path.stat().st_size for path in (folder / "results").rglob("*") if path.is_file()) / 1e6


def shares(whole, jobs):
    seconds = Counter()
    for (rule, _), job in jobs.items():
        seconds[rule] += job.cpu
    seconds["Snakemake, and starting the jobs"] = whole.cpu - seconds.total()
    seconds["idle cores"] = 2 * whole.wall - whole.cpu
    for part, value in seconds.most_common():
        yield Line(f"of that, {part}", "both cores' time", value / seconds.total(), detail=f"{value:.0f} s")
