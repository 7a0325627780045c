"""The few lines that a finished study prints."""

import json
from pathlib import Path

import numpy as np

from upcross.methods.registry import APPROXIMATIONS, REFERENCES
from upcross.storage.files import opened
from upcross.storage.variables import NO_REFERENCE
from upcross.study.config import study_of
from upcross.validity.verdict import Verdict

# What to open first, of those that the run has made.
_FILES_TO_OPEN = ("explorer.html", "figures", "validity.nc")


def summary(results: Path) -> str:
    """Where each method holds, any warnings, and the file to open."""
    with opened(results / "validity.nc") as file:
        verdicts = dict(zip(file["method"][:], file["verdict"][:], strict=True))
        study, used = study_of(json.loads(file.settings)), file["reference"][:]
        in_range = used != NO_REFERENCE
        lines = [f"{_cells(in_range.sum())}, at a tolerance of {file.tolerance:g}:"]
        lines += _shares({name: verdict[in_range] for name, verdict in verdicts.items()})
        if not in_range.all():
            lines += [
                f"Out of range, and not counted above: {_cells((~in_range).sum())}. "
                "validity.csv has each reason, such as:",
                f"  {file['reason'][:][~in_range][0]}",
            ]
        best = np.empty_like(used)
        for row in study.rows():
            best.flat[study.indices(row)] = list(REFERENCES).index(
                study.references_near(row.cells[0])[0].name
            )
        lines += _warnings(
            unconverged=(file["converged"][:] == 0).any(axis=0) & in_range,
            not_exact=used > best,
            discrepancy=file["simulation_discrepancy"][:],
            log=results.parent / "logs" / "compare.log",
        )
        if count := getattr(file, "cells_without_second_look", 0):
            lines.append(f"Warning: {_cells(count)} got no second look; raise refinement.cells.")
    if (results / "regions.nc").exists():
        with opened(results / "regions.nc") as file:
            if (
                study_of(json.loads(file.settings)) == study
                and (share := file["unresolved"][:].any(axis=0).mean()) > 1e-3
            ):
                lines.append(
                    f"Warning: boundaries are unresolved on {share:.1%} of the map; raise refinement.points."
                )
    first = next(path for name in _FILES_TO_OPEN if (path := results / name).exists())
    return "\n".join([*lines, f"Open {first.resolve()}"])


def _shares(verdicts: dict[str, np.ndarray]) -> list[str]:
    meanings = [verdict.name.lower() for verdict in Verdict if verdict != Verdict.OUT_OF_RANGE]
    width = max(len(APPROXIMATIONS[name].label) for name in verdicts)
    lines = []
    for name, verdict in verdicts.items():
        valid, *rest = np.bincount(verdict.ravel(), minlength=len(meanings))
        others = ", ".join(f"{count:,} {word}" for count, word in zip(rest, meanings[1:], strict=True))
        label = APPROXIMATIONS[name].label
        lines.append(f"  {label:{width}} holds in {valid / verdict.size:6.1%} ({others})")
    return lines


def _warnings(
    unconverged: np.ndarray, not_exact: np.ndarray, discrepancy: np.ndarray, log: Path
) -> list[str]:
    compared, differing = np.count_nonzero(~np.isnan(discrepancy)), np.count_nonzero(discrepancy > 1)
    troubles = {
        "a method or its reference did not converge, which leaves it undecided": int(unconverged.sum()),
        "the exact solution failed or is not offered, so the reference is the simulation": int(
            not_exact.sum()
        ),
        "the exact solution and the simulation differ beyond their errors": int(differing),
    }
    lines = [f"Warning: in {_cells(count)} {trouble}." for trouble, count in troubles.items() if count]
    if lines:
        lines.append(f"The cells and the causes are in {log.resolve()}")
    if compared and not differing:
        lines.insert(0, f"The exact solution and the simulation agree in the {_cells(compared)} with both.")
    return lines


def _cells(count: int | np.integer) -> str:
    return f"{count:,} cell{'s' * int(count != 1)}"
