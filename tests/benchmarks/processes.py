"""Run a step or a whole study in a process of its own, and say what it took."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
# A child's peak memory starts from its parent's, so a small process stands between.
STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call([sys.executable, *sys.argv[1:]], stdout=sys.stderr)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Usage(NamedTuple):
    wall: float
    peak_mb: float
    """Of the largest single process."""


def python(*arguments, **environment):
    command = [sys.executable, "-c", STOPWATCH, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if run.returncode:
        raise RuntimeError(run.stderr[-3000:])
    wall, peak = map(float, run.stdout.split())
    return Usage(wall, peak / (2**20 if sys.platform == "darwin" else 2**10))


def study(folder, cores, config, *targets, **environment):
    """Run a study in a new folder."""
    folder.mkdir()
    (folder / "study.json").write_text(json.dumps(config))
    where = ["--snakefile", ROOT / "Snakefile", "--directory", folder, "--configfile", folder / "study.json"]
    return python("-m", "snakemake", *targets, "--cores", cores, *where, **environment)


def seconds_by_rule(folder):
    """The time that each rule's jobs spent on their work, after their imports, as their logs give it."""
    seconds = defaultdict(float)
    for log in (folder / "logs").rglob("*.log"):
        rule = log.relative_to(folder / "logs").parts[0].removesuffix(".log")
        seconds[rule] += float(re.search(r"Done in ([\d.]+) s", log.read_text())[1])
    return dict(seconds)
