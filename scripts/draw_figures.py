"""Draw figures from one dataset. A file's name says which figure it is, and in which format."""

import gc
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from upcross.jobs.job import job
from upcross.plots.catalogue import FIGURES
from upcross.plots.style import save
from upcross.storage.files import atomic, open_dataset

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(source: str, outputs: Iterable[str]) -> None:
    dataset = open_dataset(source)
    for name, paths in groupby(sorted(map(Path, outputs)), key=lambda path: path.stem):
        print(f"Drawing {name}", flush=True)
        figure = FIGURES[name](dataset)
        for path in paths:
            with atomic(path) as partial:
                save(figure, partial)
        # A figure is full of cycles, and would keep its pixels until the collector happened to run.
        del figure
        gc.collect()


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input[0], snakemake.output)
