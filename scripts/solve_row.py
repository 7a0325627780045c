"""Compute one reference for the cells of one row."""

import gc
from typing import TYPE_CHECKING, Any

if __name__ == "__main__":
    gc.disable()  # until `job` begins; upcross.jobs.collector says why

from upcross.jobs.collector import importing
from upcross.jobs.job import job
from upcross.methods.registry import REFERENCES
from upcross.methods.solving import solve_reference
from upcross.storage.rows import write_laws
from upcross.study.grid import Row, naming, process_at

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(row: Row, options: dict[str, Any], name: str, output: str) -> None:
    processes = [process_at(row.model, cell) for cell in row.cells]
    with naming(*row.cells):
        laws = solve_reference(REFERENCES[name], processes, **options.get(name, {}))
    title = f"First-passage laws of one row: {name}"
    write_laws(output, row.axis, [{name: law} for law in laws], title, row.settings() | options)


if __name__ == "__main__":
    with job(snakemake):
        params = snakemake.params
        with importing():
            REFERENCES[params.method].load()
        main(Row.from_params(params.row), params.options, params.method, snakemake.output[0])
