"""Run a step or a whole study in a process of its own, and say what it took."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
# A child's peak memory starts from its parent's, so a small process stands between.
STOPWATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call([sys.executable, *sys.argv[1:]], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, used.ru_maxrss, used.ru_utime + used.ru_stime)
sys.exit(status)
"""


class Usage(NamedTuple):
    wall: float
    peak_mb: float
    """Of the largest single process."""
    cpu: float


def python(*arguments, **environment):
    command = [sys.executable, "-c", STOPWATCH, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    if run.returncode:
        raise RuntimeError(run.stderr[-3000:])
    wall, peak, cpu = map(float, run.stdout.split())
    return Usage(wall, peak / (2**20 if sys.platform == "darwin" else 2**10), cpu)


def study(folder, cores, config, *targets, root=ROOT, **environment):
    """Run a study in a new folder, with the workflow and the library in `root`."""
    folder.mkdir()
    (folder / "study.json").write_text(json.dumps(config))
    where = ["--snakefile", root / "Snakefile", "--directory", folder, "--configfile", folder / "study.json"]
    environment["PYTHONPATH"] = str(root / "scripts")
    return python("-m", "snakemake", *targets, "--cores", cores, *where, **environment)


def jobs_of(folder):
    """What each job took after its imports, as its log gives it, by its rule and row."""
    usages = {}
    for log in (folder / "logs").rglob("*.log"):
        rule, _, row = log.relative_to(folder / "logs").as_posix().removesuffix(".log").partition("/")
        wall, cpu, peak = re.search(r"Done in (\S+) s, with (\S+) s .* (\d+) MB", log.read_text()).groups()
        usages[rule, row] = Usage(float(wall), float(peak), float(cpu))
    return usages
