"""Compute the densities at the paper's own parameter points."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.jobs.job import job
from upcross.paper.curves import paper_curves
from upcross.storage.files import write_dataset

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(settings: Mapping[str, Any], output: str) -> None:
    curves = paper_curves(**settings["simulation"])
    write_dataset(curves, output, "First-passage densities at the points of the paper's figures", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.params.settings, snakemake.output[0])
