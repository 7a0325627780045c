"""One name, colour and dash for each method, and the colours of the verdicts."""

from upcross.methods.registry import APPROXIMATIONS, METHODS

# In the order of drawing: the references lie under the approximations.
LOOKS = {name: METHODS[name] for name in ("simulation", "exact", *APPROXIMATIONS)}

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
