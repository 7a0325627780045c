"""The colours of the maps, and the order in which the methods' curves are drawn."""

from upcross.methods.record import Method
from upcross.methods.registry import METHODS

INK = "#1a1a1a"
HATCHING = "#666666"
BOTH = "#a3dcc8"
NEITHER = "#ececec"
UNDECIDED = "#fcf08a"
UNRESOLVED = "#8c510a"
UNDEFINED = "#8c8c8c"
NO_VALUE = "#bdbdbd"
MISTAKE = "#b2182b"
OUT_OF_RANGE = ("out of range", "#5f5a66")


def regions(names: list[str]) -> list[tuple[str, str]]:
    """The label and colour of each region of a phase diagram; bit i of its index is set if method i holds."""
    methods = [METHODS[name] for name in names]
    if len(methods) == 1:
        (method,) = methods
        return [(f"{method.label} does not hold", NEITHER), (f"{method.label} holds", method.colour)]
    only = [(f"{method.label} only", method.colour) for method in methods]
    return [("neither holds", NEITHER), *only, ("both hold", BOTH)]


def simplest_first(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: METHODS[name].complexity)


def simplest_regions(names: list[str]) -> list[tuple[str, str]]:
    """The label and colour of the region in which each method is the simplest to hold, then of the rest."""
    return [*((METHODS[name].label, METHODS[name].colour) for name in names), ("none holds", NEITHER)]


def zorder(method: Method) -> float:
    """Thin and dashed curves go on top: they hide nothing there, and would vanish under one that agrees."""
    if method.is_reference:
        return 1 if method.is_sampled else 2.4
    return 2.2 if method.dashes else 2
