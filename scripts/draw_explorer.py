"""Write the page on which to explore the maps."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from upcross.jobs.job import job
from upcross.paper.landmarks import landmarks
from upcross.plots.explorer.page import explorer
from upcross.storage.files import atomic, open_dataset, settings_of
from upcross.storage.rows import Laws
from upcross.study.config import study_of
from upcross.study.grid import Cell
from upcross.study.stages import read_row

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(source: str, regions: str, output: str) -> None:
    study, results = study_of(settings_of(source)), Path(source).parent

    def laws(cells: Sequence[Cell]) -> Iterator[Laws]:
        wanted = {frozenset(cell.items()) for cell in cells}
        for row in study.rows():
            if indices := [
                index for index, cell in enumerate(row.cells) if frozenset(cell.items()) in wanted
            ]:
                yield from map(read_row(study, row, results).__getitem__, indices)

    page = explorer(open_dataset(source), laws, landmarks=landmarks, regions=open_dataset(regions))
    with atomic(output) as partial:
        partial.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input.maps, snakemake.input.regions, snakemake.output[0])
