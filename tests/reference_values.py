"""Independently computed values, read from `reference/`. Its README says how good they are."""

import csv
from pathlib import Path

import numpy as np

import upcross

FOLDER = Path(__file__).parent / "reference"
PARAMETERS = ("gamma", "D", "tau", "omega0", "x0", "v0", "threshold")


def _rows(name):
    with open(FOLDER / name, newline="") as file:
        return list(csv.DictReader(file))


CASES = {
    row["case"]: {key: text if key in ("case", "initial_noise") else float(text) for key, text in row.items()}
    for row in _rows("cases.csv")
}
WHITE_CASES = [name for name, case in CASES.items() if case["tau"] == 0]
COLOURED_CASES = [name for name, case in CASES.items() if case["tau"] > 0]


def oscillator(name):
    return upcross.Oscillator(**{key: CASES[name][key] for key in (*PARAMETERS, "initial_noise")})


def _columns(file, name):
    rows = [row for row in _rows(file) if row["case"] == name]
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "case"}


def distributions(name):
    """Columns T, cdf_true, cdf_hertz and cdf_stratonovich of one case."""
    return _columns("distributions.csv", name)


def crossings(name):
    """Columns t1, t2, n1_t1, n1_t2 and n2 of one case."""
    return _columns("crossings.csv", name)
