"""Write the page on which to explore the maps."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from upcross.jobs.job import job
from upcross.paper.landmarks import landmarks
from upcross.passage.law import Passage
from upcross.plots.explorer.page import explorer
from upcross.storage.files import atomic, open_dataset, settings_of
from upcross.storage.rows import read_passages
from upcross.study.config import Study, study_of
from upcross.study.grid import Row

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(source: str, output: str) -> None:
    study, results = study_of(settings_of(source)), Path(source).parent
    rows = defaultdict(list)
    for row in study.rows():
        rows[row.tau, row.gamma].append(row)

    def laws_of_row(tau: float, gamma: float, values: Sequence[float]) -> Iterator[dict[str, Passage]]:
        for row in rows[tau, gamma]:
            if wanted := [D for D in values if D in row.D]:
                methods = read_row(study, results, row)
                yield from ({name: cells[D] for name, cells in methods.items() if D in cells} for D in wanted)

    def laws(cells: Sequence[Mapping[str, float]]) -> Iterator[dict[str, Passage]]:
        for (tau, gamma), group in groupby(cells, key=lambda cell: (cell["tau"], cell["gamma"])):
            yield from laws_of_row(tau, gamma, [cell["D"] for cell in group])

    page = explorer(open_dataset(source), laws, landmarks=landmarks)
    with atomic(output) as partial:
        partial.write_text(page, encoding="utf-8")


def read_row(study: Study, results: Path, row: Row) -> dict[str, dict[float, Passage]]:
    methods = {name: read_passages(row.path("approximations", results), name) for name in study.methods}
    references = ["simulation", "exact"] if study.solves_exactly(row) else ["simulation"]
    return methods | {name: read_passages(row.path(name, results)) for name in references}


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input.maps, snakemake.output[0])
