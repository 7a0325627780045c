"""One name, colour and dash for each method, and the colours of the verdicts."""

from itertools import cycle
from typing import NamedTuple

from upcross.methods.registry import APPROXIMATIONS


class Look(NamedTuple):
    label: str
    colour: str
    dashes: tuple[float, ...] = ()
    """Lengths of ink and gap in line widths, so that curves also differ in black and white."""
    width: float = 1.4


# Hues that stay apart under the common colour blindnesses. Green and grey are kept for the maps.
_COLOURS = ("#0072b2", "#e69f00", "#999933", "#882255", "#56b4e9", "#d55e00", "#aa4499", "#332288", "#661100")
_DASHES = ((2.6, 1.9), (), (1, 1.3), (5, 1.5, 1, 1.5), (6, 1.8), (2, 1.2), (4, 1.2, 1, 1.2, 1, 1.2))

# In the order of drawing: the references lie under the approximations.
LOOKS = {
    "simulation": Look("Simulation", "#c4c4c4", width=3.0),
    "exact": Look("Exact", "#000000", width=0.55),
    **{
        name: Look(label, colour, dashes)
        for (name, label), colour, dashes in zip(APPROXIMATIONS.items(), cycle(_COLOURS), cycle(_DASHES))
    },
}

INK = "#1a1a1a"
BOTH = "#a3dcc8"
NEITHER = "#ececec"
UNDECIDED = "#fcf08a"
UNDEFINED = "#8c8c8c"
NO_VALUE = "#bdbdbd"
MISTAKE = "#b2182b"


def regions(methods: list[str]) -> list[tuple[str, str]]:
    """The label and colour of each region of a phase diagram; bit i of its index is set if method i holds."""
    looks = [LOOKS[name] for name in methods]
    if len(looks) == 1:
        return [(f"{looks[0].label} does not hold", NEITHER), (f"{looks[0].label} holds", looks[0].colour)]
    return [("neither holds", NEITHER), *((f"{x.label} only", x.colour) for x in looks), ("both hold", BOTH)]
