"""The approximations that a study can map. The Snakefile imports this, so methods load on first use."""

from importlib import import_module
from types import ModuleType

# Each name is a module of this package with a function of the same name, CrossingTable → Passage.
# A method that needs more than n1 and n2 also defines `extras(process, table)`, which is stored with them.
# The value labels the method in figures, and the order fixes its colour.
APPROXIMATIONS = {
    "hertz": "Hertz",
    "stratonovich": "Stratonovich",
    "markov": "Markov",
    "vanmarcke": "Vanmarcke",
    "series1": "Series, 1 term",
    "series2": "Series, 2 terms",
    "series3": "Series, 3 terms",
}
DEFAULT_APPROXIMATIONS = ("hertz", "stratonovich")


def module_of(name: str) -> ModuleType:
    return import_module(f"upcross.methods.{name}")
