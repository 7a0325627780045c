"""Solve the renewal equation for the cells of one row."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from upcross.jobs.job import in_cell, job
from upcross.methods.exact.solver import NotOffered, exact
from upcross.numerics.threads import parallel_map
from upcross.storage.rows import Curve, write_passages
from upcross.study.cells import NUMERICAL_FAILURES, processes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(settings: Mapping[str, Any], output: str) -> None:
    row = processes(settings)

    def one_cell(D: float) -> Curve:
        with in_cell(settings["gamma"], settings["tau"], D):
            try:
                return Curve("exact", D, exact(row[D]))
            except NotOffered as reason:
                return Curve("exact", D, None, refusal=str(reason))
            except NUMERICAL_FAILURES as failure:
                return Curve("exact", D, None, refusal=repr(failure))

    write_passages(output, parallel_map(one_cell, row), "Exact first-passage laws of one row", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.params.settings, snakemake.output[0])
