"""The parameter points of the paper's two figures."""

from upcross.models.oscillator import Oscillator

# Named by figure and panel. The start, the threshold and omega0 are the oscillator's defaults.
PAPER_CASES = {
    "1a": Oscillator(gamma=0.8, D=0.1),
    "1b": Oscillator(gamma=0.8, D=0.44),
    "1c": Oscillator(gamma=0.08, D=0.01),
    "1d": Oscillator(gamma=10, D=5.5),
    "2-upper": Oscillator(gamma=0.8, D=0.1, tau=0.5),
    "2-lower": Oscillator(gamma=0.8, D=0.1, tau=1),
}
