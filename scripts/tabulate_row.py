"""Tabulate the upcrossing densities of one row."""

from typing import TYPE_CHECKING, Any

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from upcross.crossings.table import CrossingTable
from upcross.jobs.job import job
from upcross.methods.approximating import table_or_reason
from upcross.numerics.threads import parallel_stream
from upcross.storage.tables import write_tables
from upcross.study.grid import Cell, Row, naming, process_or_reason

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(row: Row, options: dict[str, Any], output: str) -> None:
    def one_cell(cell: Cell) -> CrossingTable | str:
        with naming(cell):
            process = process_or_reason(row.model, cell)
            if isinstance(process, str):
                return process
            return table_or_reason(process, options["methods"], **options.get("simulation", {}))

    tables = parallel_stream(one_cell, row.cells)
    write_tables(output, row.stored_axis, tables, row.settings() | options, rounded=True)


if __name__ == "__main__":
    with job(snakemake):
        main(Row.from_params(snakemake.params.row), snakemake.params.options, snakemake.output[0])
