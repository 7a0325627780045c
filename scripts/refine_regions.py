"""Find the regions between the cells of the maps."""

from typing import TYPE_CHECKING

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.jobs.job import job
from upcross.jobs.workers import process_pool
from upcross.storage.files import open_dataset, settings_of, write_dataset
from upcross.study.config import study_of
from upcross.study.regions import regions

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(source: str, output: str, processes: int) -> None:
    settings, maps = settings_of(source), open_dataset(source)
    with process_pool(processes) as map_:
        dataset = regions(study_of(settings), maps, map_)
    write_dataset(dataset, output, "Regions in which approximations to the first-passage time hold", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input[0], snakemake.output[0], snakemake.threads)
