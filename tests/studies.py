"""Run studies through Snakemake, as a user does."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import xarray

from upcross.storage.files import open_dataset

ROOT = Path(__file__).resolve().parents[1]
QUICK = ROOT / "workflow" / "studies" / "quick.yaml"
VALIDITY = "results/validity.nc"


def command(folder, *arguments, cores=1, root=ROOT):
    folder.mkdir(parents=True, exist_ok=True)
    place = ["--snakefile", root / "Snakefile", "--directory", folder, "--cores", cores]
    return [sys.executable, "-m", "snakemake", *map(str, [*place, "--nocolor", *arguments])]


def snakemake(folder, *arguments, cores=1, root=ROOT, succeeds=True, **options):
    """Run in `folder`, and return the process with all that it printed as `stdout`."""
    run = subprocess.run(
        command(folder, *arguments, cores=cores, root=root),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
        **options,
    )
    assert (run.returncode == 0) == succeeds, run.stdout
    return run


def planned(folder, *arguments, root=ROOT):
    """How many jobs of each rule a run would start."""
    printed = snakemake(folder, "--dry-run", *arguments, root=root).stdout
    table = printed.partition("Job stats:")[2].partition("total")[0]
    assert table or "Nothing to be done" in printed, printed
    return {rule: int(count) for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", table) if rule != "all"}


def config_file(folder, settings):
    """The arguments that run a study with these settings."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.json").write_text(json.dumps(settings))
    return "--configfile", folder / "study.json"


def copy_of_workflow(folder):
    """A checkout to edit. Its files keep their dates, so it finds the original's results up to date."""
    folder.mkdir(parents=True)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy2(ROOT / name, folder)
    for name in ("scripts", "workflow", "envs"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


def assert_same_values(folder, other):
    """Two studies' validity.nc hold the same numbers, to the last bit."""
    xarray.testing.assert_equal(open_dataset(folder / VALIDITY), open_dataset(other / VALIDITY))


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")
