"""Compute one reference for the cells of one row."""

from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.jobs.collector import importing
from upcross.jobs.job import job
from upcross.methods.registry import REFERENCES
from upcross.methods.solving import solve_reference
from upcross.passage.law import Passage
from upcross.storage.rows import write_laws
from upcross.study.grid import Row, naming, process_or_reason

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(row: Row, options: dict[str, Any], name: str, output: str) -> None:
    cells = [process_or_reason(row.model, cell) for cell in row.cells]
    with naming(*row.cells):
        processes = [one for one in cells if not isinstance(one, str)]
        solved = iter(solve_reference(REFERENCES[name], processes, **options.get(name, {})))
    laws = [Passage.missing(one) if isinstance(one, str) else next(solved) for one in cells]
    title = f"First-passage laws of one row: {name}"
    by_cell = [{name: law} for law in laws]
    write_laws(output, row.stored_axis, by_cell, title, row.settings() | options, rounded=True)


if __name__ == "__main__":
    with job(snakemake):
        params = snakemake.params
        with importing():
            REFERENCES[params.method].load()
        main(Row.from_params(params.row), params.options, params.method, snakemake.output[0])
