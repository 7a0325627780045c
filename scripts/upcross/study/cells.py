"""The oscillators of a row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from upcross.gaussian.process import Process
from upcross.models.oscillator import Oscillator
from upcross.models.system import process_of

NUMERICAL_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""These flag their cell and let the study go on. Any other error is a fault, and fails the job."""


def processes(settings: Mapping[str, Any]) -> dict[float, Process]:
    """Each cell's process by D, from a row's `model`, `gamma`, `tau` and `D`."""
    return {
        D: process_of(Oscillator(gamma=settings["gamma"], D=D, tau=settings["tau"], **settings["model"]))
        for D in settings["D"]
    }
