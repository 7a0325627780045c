"""Simulate the first passages of one row."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from upcross.jobs.job import in_cell, job
from upcross.simulation.estimate import simulate
from upcross.storage.rows import Curve, write_passages
from upcross.study.cells import processes

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(settings: Mapping[str, Any], output: str) -> None:
    row = processes(settings)
    with in_cell(settings["gamma"], settings["tau"], *row):
        passages = simulate(list(row.values()), **settings["simulation"])
    curves = [Curve("simulation", D, passage) for D, passage in zip(row, passages, strict=True)]
    write_passages(output, curves, "Simulated first-passage laws of one row", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.params.settings, snakemake.output[0])
