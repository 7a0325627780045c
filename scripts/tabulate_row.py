"""Tabulate the upcrossing densities of one row."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from upcross.jobs.job import in_cell, job
from upcross.methods.tables import tabulate
from upcross.numerics.threads import parallel_stream
from upcross.storage.tables import Tabulated, write_tables
from upcross.study.cells import NUMERICAL_FAILURES, processes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(settings: Mapping[str, Any], output: str) -> None:
    row = processes(settings)

    def one_cell(D: float) -> Tabulated:
        with in_cell(settings["gamma"], settings["tau"], D):
            try:
                return D, tabulate(row[D], settings["methods"])
            except NUMERICAL_FAILURES as failure:
                return D, repr(failure)

    write_tables(output, parallel_stream(one_cell, row), settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.params.settings, snakemake.output[0])
