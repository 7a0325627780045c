"""Compute the approximations of one row from its tables."""

from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.crossings.table import CrossingTable
from upcross.jobs.job import job
from upcross.methods.approximating import approximate
from upcross.numerics.threads import parallel_stream
from upcross.passage.law import Passage
from upcross.storage.rows import Laws, write_laws
from upcross.storage.tables import read_tables
from upcross.study.grid import Cell, Row, naming, process_at
from upcross.validity.criterion import with_estimated_errors

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(row: Row, options: dict[str, Any], tables: str, output: str) -> None:
    def one_cell(tabulated: tuple[Cell, CrossingTable | str]) -> Laws:
        cell, table = tabulated
        if isinstance(table, str):
            return dict.fromkeys(options["methods"], Passage.missing(table))
        with naming(cell):
            process = process_at(row.model, cell)
            laws = {name: approximate(process, name, table) for name in options["methods"]}
            return with_estimated_errors(process, table, laws)

    cells = list(parallel_stream(one_cell, zip(row.cells, read_tables(tables), strict=True)))
    title = "Approximate first-passage laws of one row"
    write_laws(output, row.stored_axis, cells, title, row.settings() | options, rounded=True)


if __name__ == "__main__":
    with job(snakemake):
        params = snakemake.params
        main(Row.from_params(params.row), params.options, snakemake.input[0], snakemake.output[0])
