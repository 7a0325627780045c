"""Systems that are each hard to simulate for another reason, with a time by which many paths have passed."""

import numpy as np

from upcross import LinearSystem, Oscillator

_TWIN_FILTERS = [[0, 1, 0, 0, 0], [-1, -0.5, 1, 1, 1], [0, 0, -2, 0, 0], [0, 0, 0, -2, 0], [0, 0, 0, 0, -0.3]]
_TWO_MODES = [[0, 1, 0, 0], [-1, -0.3, 1, 0], [0, 0, 0, 1], [0, 0, -4, -0.1]]

SYSTEMS = {
    "resonant": (Oscillator(0.8, 0.44), 10),
    "ringing": (Oscillator(0.08, 0.01), 20),
    "overdamped": (Oscillator(30, 30), 60),
    "coloured": (Oscillator(0.8, 1, tau=1, initial_noise="stationary"), 10),
    "nearly white": (Oscillator(0.8, 0.44, tau=1e-3), 10),
    "close start": (Oscillator(2, 1, x0=1 - 1e-4), 3),
    "low threshold": (Oscillator(3, 1, x0=-2, threshold=-0.5), 5),
    "grazing mean": (Oscillator(0.004, 1e-6, x0=-1.0063), 5),
    "singular": (
        LinearSystem(
            _TWIN_FILTERS, [0, 0, 1, 1, 0], [0, 0, 0, 0, 1], 1.2, start_covariance=np.diag([0, 1, 0, 0, 0.3])
        ),
        10,
    ),
    "two modes": (LinearSystem(_TWO_MODES, [0, 0, 0, 1], [0, 0, 0, 0], 0.5), 15),
    "chain of 12": (LinearSystem(np.eye(12, k=1) - np.eye(12), np.eye(12)[-1], np.zeros(12), 0.2), 25),
}
