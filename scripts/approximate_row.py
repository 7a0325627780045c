"""Compute the approximations of one row from its tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from upcross.crossings.table import CrossingTable
from upcross.kernels import parallel_stream
from upcross.methods.stratonovich import largest_A, second_order_kappa_over_n0
from upcross.methods.tables import approximate
from upcross.study.job import in_cell, job
from upcross.study.rows import Curve, read_tables, write_passages
from upcross.validity.criterion import estimated_error

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def main(tables: str, settings: Mapping[str, Any], output: str) -> None:
    def one_cell(cell: tuple[float, CrossingTable]) -> list[Curve]:
        D, table = cell
        with in_cell(settings["gamma"], settings["tau"], D):
            passages = {name: approximate(table, name) for name in settings["methods"]}
            shared = {
                "n0_tau_cor": table.n0_tau_cor,
                "largest_A": largest_A(table),
                "second_order_kappa_over_n0": second_order_kappa_over_n0(table),
            }
            errors = {name: estimated_error(table, passages, name) for name in passages}
        return [
            Curve(name, D, passage, diagnostics=shared | {"estimated_error": errors[name]})
            for name, passage in passages.items()
        ]

    curves = [curve for cell in parallel_stream(one_cell, read_tables(tables)) for curve in cell]
    write_passages(output, curves, "Approximate first-passage laws of one row", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input[0], snakemake.params.settings, snakemake.output[0])
