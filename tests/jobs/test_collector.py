import os
import subprocess
import sys

import pytest

from studies import ROOT

# Runs a script as far as the start of its job, and says what the collector did on the way and does there.
PROBE = """
import gc, os, runpy, sys
from types import SimpleNamespace

def report():
    print(len(collections), gc.isenabled(), gc.get_freeze_count() > 0, flush=True)
    os._exit(0)

class Params:
    code, method = "", "simulation"
    row = property(lambda self: report())

def note(phase, info):
    if "numpy" in sys.modules and info["generation"]:
        collections.append(info)

collections = []
gc.callbacks.append(note)
snakemake = SimpleNamespace(rule="step", wildcards=[], threads=1, params=Params(), log=["log"])
runpy.run_path(sys.argv[1], {"snakemake": snakemake}, "__main__")
"""


@pytest.mark.parametrize("script", ["tabulate_row.py", "approximate_row.py", "solve_row.py"])
def test_a_row_job_collects_garbage_while_it_works_but_not_while_it_imports(script, tmp_path):
    command = [sys.executable, "-c", PROBE, ROOT / "scripts" / script]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT / "scripts")}, check=True)
    assert (tmp_path / "log").read_text().splitlines()[-1] == "0 True True"
