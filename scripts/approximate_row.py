"""Compute the approximations of one row from its tables."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from upcross.crossings.table import CrossingTable
from upcross.jobs.job import in_cell, job
from upcross.methods.stratonovich import largest_A, second_order_kappa_over_n0
from upcross.methods.tables import approximate
from upcross.numerics.threads import parallel_stream
from upcross.storage.rows import Curve, write_passages
from upcross.storage.tables import Tabulated, read_tables
from upcross.study.cells import NUMERICAL_FAILURES
from upcross.validity.criterion import estimated_error

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def curves_of(D: float, table: CrossingTable, methods: Sequence[str]) -> list[Curve]:
    passages = {name: approximate(table, name) for name in methods}
    shared = {
        "n0_tau_cor": table.n0_tau_cor,
        "largest_A": largest_A(table),
        "second_order_kappa_over_n0": second_order_kappa_over_n0(table),
    }
    errors = {name: estimated_error(table, passages[name]) for name in methods}
    return [
        Curve(name, D, passages[name], diagnostics=shared | {"estimated_error": errors[name]})
        for name in methods
    ]


def main(tables: str, settings: Mapping[str, Any], output: str) -> None:
    def one_cell(cell: Tabulated) -> list[Curve]:
        D, table = cell
        with in_cell(settings["gamma"], settings["tau"], D):
            try:
                if isinstance(table, CrossingTable):
                    return curves_of(D, table, settings["methods"])
                reason = table
            except NUMERICAL_FAILURES as failure:
                reason = repr(failure)
        return [Curve.failed(name, D, reason) for name in settings["methods"]]

    curves = [curve for cell in parallel_stream(one_cell, read_tables(tables)) for curve in cell]
    write_passages(output, curves, "Approximate first-passage laws of one row", settings)


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input[0], snakemake.params.settings, snakemake.output[0])
