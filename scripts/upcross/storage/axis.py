"""An axis of a study's grid, as its files describe it. The Snakefile imports this."""

from collections.abc import Sequence
from typing import NamedTuple


class Axis(NamedTuple):
    name: str
    values: Sequence[float]
    long_name: str
    symbol: str = ""
    zero_label: str = ""
    """What the value 0 is called in a figure, if it has a name."""
    spacing: str = "log"
    """The scale on which maps are interpolated and drawn: log or linear."""
