"""Judge every approximation in every cell against its reference."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.jobs.job import job
from upcross.jobs.workers import process_pool
from upcross.storage.files import write_dataset
from upcross.storage.maps import write_csv
from upcross.study.compare import compare
from upcross.study.config import study_of

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(settings: Mapping[str, Any], nc: str, csv: str, processes: int) -> None:
    study, results = study_of(settings), Path(nc).parent
    with process_pool(processes) as map_:
        dataset = compare(study, results, map_)
    write_dataset(dataset, nc, "Where approximations to the first-passage time hold", settings)
    write_csv(dataset, csv)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.params.settings, snakemake.output.nc, snakemake.output.csv, snakemake.threads)
