"""Write the page on which to explore the maps."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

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

_Key = frozenset[tuple[str, float]]


def main(source: str, regions: str, output: str) -> None:
    study, results = study_of(settings_of(source)), Path(source).parent

    def in_rows(wanted: set[_Key]) -> Iterator[tuple[_Key, Laws]]:
        for row in study.rows():
            keys = [frozenset(cell.items()) for cell in row.cells]
            if wanted.intersection(keys):
                for key, cell, laws in zip(keys, row.cells, read_row(study, row, results), strict=True):
                    if key in wanted:
                        yield key, {} if isinstance(study.process_or_reason(cell), str) else laws

    def laws(cells: Sequence[Cell]) -> Iterator[Laws]:
        """In the order of the cells, which need not be that of the rows. Each row is read once."""
        keys = [frozenset(cell.items()) for cell in cells]
        found = in_rows(set(keys))
        waiting: dict[_Key, Laws] = {}
        for key in keys:
            while key not in waiting:
                waiting.update([next(found)])
            yield waiting.pop(key)

    marks: dict[str, Any] = {} if study.has_equations else {"landmarks": landmarks}
    page = explorer(open_dataset(source), laws, regions=open_dataset(regions), **marks)
    with atomic(output) as partial:
        partial.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input.maps, snakemake.input.regions, snakemake.output[0])
