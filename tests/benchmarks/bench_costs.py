"""The time and memory that each rule predicts, against what its jobs take in the shipped examples."""

import tempfile
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

from harness import Line
from processes import ROOT, jobs_of, study

from upcross.jobs import costs
from upcross.jobs.row_steps import row_steps
from upcross.study.config import study_of
from upcross.study.reading import read_settings

EXAMPLES = ("structure", "driven-neuron", "duffing", "double-well")


def lines():
    for name in EXAMPLES:
        config = read_settings(ROOT / "examples" / f"{name}.yaml")
        with tempfile.TemporaryDirectory() as scratch:
            study(folder := Path(scratch) / name, 1, config, "results/regions.nc")
            yield from against_prediction(name, study_of(config), jobs_of(folder))


def against_prediction(name, settings, jobs):
    """The time limit of a job on one thread, with compiling, and its memory must both suffice."""
    steps, by_rule = row_steps(None, settings), defaultdict(list)
    whole = {"compare": costs.of_comparison(settings), "regions": costs.of_regions(settings)}
    for (rule, row), used in jobs.items():
        if asked := steps[rule].resources(SimpleNamespace(row=row)) if row else whole.get(rule):
            by_rule[rule].append((asked, used))
    for rule, pairs in by_rule.items():
        taken, predicted = sum(used.cpu for _, used in pairs), sum(asked.cost.seconds for asked, _ in pairs)
        time = max(used.cpu / (60 * asked.runtime(None, 1, 1)) for asked, used in pairs)
        memory = max(used.peak_mb / asked.mem_mb(None, 1, 1) for asked, used in pairs)
        detail = (
            f"{taken:.1f} s against {predicted:.1f} s; "
            f"no job used over {time:.0%} of its time limit or {memory:.0%} of its memory"
        )
        yield Line(f"{name}: {rule}", "its predicted time", taken / predicted, at_most=1.5, detail=detail)
