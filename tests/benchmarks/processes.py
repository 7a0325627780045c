"""Run a step or a whole study in a process of its own, and say what it took."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]


class Usage(NamedTuple):
    wall: float
    cpu: float
    peak_mb: float
    """Of the largest single process."""
    printed: str


def python(*arguments, **environment):
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=output, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        printed = output.read()
    if process.returncode:
        raise RuntimeError(printed[-3000:])
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_mb, printed)


def study(folder, cores, config, *targets):
    """Run a study in a new folder."""
    folder.mkdir()
    (folder / "study.json").write_text(json.dumps(config))
    where = ["--snakefile", ROOT / "Snakefile", "--directory", folder, "--configfile", folder / "study.json"]
    return python("-m", "snakemake", *targets, "--cores", cores, *where)


def seconds_by_rule(folder):
    """The time that each rule's jobs spent on their work, after their imports, as their logs give it."""
    seconds = defaultdict(float)
    for log in (folder / "logs").rglob("*.log"):
        rule = log.relative_to(folder / "logs").parts[0].removesuffix(".log")
        seconds[rule] += float(re.search(r"Done in ([\d.]+) s", log.read_text())[1])
    return dict(seconds)
