"""The tables of docs/findings.md, from results/validity.csv. Run this file to write them into the page."""

import re
import sys
from pathlib import Path

import pandas as pd

from upcross.validity.scores import scores
from upcross.validity.verdict import Verdict

ROOT = Path(__file__).parents[2]
PAGE, CSV = ROOT / "docs" / "findings.md", ROOT / "results" / "validity.csv"
TOLERANCE = 0.02
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def read(path):
    """The lines of Hertz, of Stratonovich and of the renewal approximation."""
    lines = pd.read_csv(path)
    lines["log10_ratio"] = lines.eval("log10(tau_rel) - log10_T_R")
    return [
        lines[lines.method == name].reset_index(drop=True) for name in ("hertz", "stratonovich", "renewal")
    ]


def place(cell):
    return f"γ = {cell.gamma:.2g}, D = {cell.D:.2g}, τ = {cell.tau:g}"


def largest(cells, column, form):
    cell = cells.loc[cells[column].abs().idxmax()]
    return f"{cell[column]:{form}} ({place(cell)})"


def verdict_table(hertz, stratonovich, _):
    yield "τ", "Hertz holds", "Stratonovich holds", "it is invalid", "it is undefined", "either is undecided"
    for tau in hertz.tau.unique():
        first, second = (cells.verdict[cells.tau == tau] for cells in (hertz, stratonovich))
        groups = first == "valid", second == "valid", second == "invalid", second == "undefined"
        yield (
            f"{tau:g}",
            *(f"{group.mean():.1%}" for group in (*groups, (first == "undecided") | (second == "undecided"))),
        )


def renewal_table(hertz, stratonovich, renewal):
    yield (
        "τ",
        "renewal holds",
        "only it holds",
        "no method is shown to",
        "its largest ks",
        "largest γ at which it is invalid",
    )
    for tau, cells in renewal.groupby("tau"):
        holds, others = (
            cells.verdict == "valid",
            (hertz.verdict == "valid") | (stratonovich.verdict == "valid"),
        )
        shares = (
            f"{group.mean():.1%}"
            for group in (holds, holds & ~others[cells.index], ~holds & ~others[cells.index])
        )
        yield (
            f"{tau:g}",
            *shares,
            largest(cells, "ks", ".3f"),
            f"{cells.gamma[cells.verdict == 'invalid'].max():.2g}",
        )


def rule_table(*methods):
    def column(cells):
        codes = cells.verdict.map({verdict.name.lower(): verdict.value for verdict in Verdict})
        rest = (cells[name].to_numpy() for name in ("estimated_error", "tau_rel", "log10_T_R"))
        found = scores(codes.to_numpy(), *rest, TOLERANCE)
        failing = cells[cells.verdict.isin(["invalid", "undefined"])]
        lowest = failing.loc[failing.log10_ratio.idxmin()]
        return {
            "smallest log₁₀(τ_rel/T_R) at which it fails": f"{lowest.log10_ratio:.0f} ({place(lowest)})",
            "cells scored (decided, T_R < 10⁸)": found.scored_cells,
            "best threshold on τ_rel/T_R": f"{found.paper_rule_threshold:.2g}",
            "that rule: wrongly trusted, wrongly rejected": (
                f"{found.paper_rule_wrongly_trusted}, {found.paper_rule_wrongly_rejected}"
            ),
            "`estimated_error`: wrongly trusted, wrongly rejected": (
                f"{found.criterion_wrongly_trusted}, {found.criterion_wrongly_rejected}"
            ),
        }

    return by_method(column, methods)


def blind_spot_table(*methods):
    def column(cells):
        valid = cells[(cells.verdict == "valid") & (cells.tau == 0)].eval("rate_error = kappa_ratio - 1")
        return {
            "white-noise cells in which it holds": len(valid),
            "of those, with an early peak off by more than 10%": (valid.peak_error.abs() > 0.1).sum(),
            "their worst early peak": largest(valid, "peak_error", "+.0%"),
            "their worst tail rate": largest(valid, "rate_error", "+.0%"),
        }

    return by_method(column, methods)


def by_method(column, methods):
    hertz, stratonovich = map(column, methods[:2])
    yield "", "Hertz", "Stratonovich"
    yield from ((label, hertz[label], stratonovich[label]) for label in hertz)


def rate_table(hertz, stratonovich, renewal):
    yield "tail rate", "cells within 5% of the truth", "cells with no rate, or a negative one"
    for label, ratio in {
        "Hertz, n0": hertz.kappa_ratio,
        "second order, n0 (1 + n0 τ_cor/2)": hertz.kappa_second_order_ratio,
        "Stratonovich, −ln(1 − n0 τ_cor)/τ_cor": stratonovich.kappa_ratio,
        "renewal": renewal.kappa_ratio,
    }.items():
        yield label, f"{ratio.between(0.95, 1.05).mean():.1%}", f"{1 - (ratio > 0).mean():.1%}"


def peak_table(cells, *_):
    rows = [row for _, row in cells[(cells.tau == 0) & cells.damped_period.notna()].groupby("gamma")]
    spacings = [(row.peak_spacing / row.damped_period).dropna() for row in rows]
    yield "γ", *(f"{row.gamma.iloc[0]:.2g}" for row in rows)
    yield "τ_rel / period", *(f"{(row.tau_rel / row.damped_period).iloc[0]:.2g}" for row in rows)
    yield "most peaks at any D", *(f"{row.peaks.max():.0f}" for row in rows)
    yield "spacing / period, least", *(f"{one.min():.2f}" if len(one) else "" for one in spacings)
    yield "spacing / period, most", *(f"{one.max():.2f}" if len(one) else "" for one in spacings)


def check_table(cells, stratonovich, renewal):
    yield "check", "result"
    yield "cells with both an exact solution and a simulation", cells.simulation_ks.count()
    yield "largest gap between their distribution functions", largest(cells, "simulation_ks", ".4f")
    yield "cells in which they differ beyond their errors", (cells.simulation_discrepancy > 1).sum()
    yield (
        "cells in which something did not converge",
        (~(cells.converged & stratonovich.converged & renewal.converged)).sum(),
    )
    yield "cells that got a second look", (cells.looks == 2).sum()
    undecided = [(one.verdict == "undecided").sum() for one in (cells, stratonovich, renewal)]
    yield "undecided verdicts on Hertz, Stratonovich and renewal", ", ".join(map(str, undecided))


def markdown(table):
    head, *body = table
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (head, ["---"] * len(head), *body))


def refreshed(path=CSV):
    """The page, with the tables of the default study, which come first, replaced in order."""
    methods = read(path)
    makers = (verdict_table, renewal_table, rule_table, blind_spot_table, rate_table, peak_table, check_table)
    tables = (markdown(make(*methods)) for make in makers)
    return TABLE.sub(lambda _: next(tables), PAGE.read_text(encoding="utf-8"), count=len(makers))


if __name__ == "__main__":
    PAGE.write_text(refreshed(*sys.argv[1:]), encoding="utf-8")
