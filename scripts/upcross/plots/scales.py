"""The scales on which the figures show distances and errors."""

import math
from typing import NamedTuple

import seaborn as sns
from matplotlib.colors import Colormap, LogNorm, Normalize, SymLogNorm

from upcross.plots import style

# The dark end is cut off, so that hatching and lines show on every colour.
SEQUENTIAL = sns.blend_palette(sns.color_palette("YlGnBu", 24)[:19], as_cmap=True)
NEGLIGIBLE = 0.01


class ColourScale(NamedTuple):
    colours: Colormap
    norm: Normalize
    label: str
    ticks: dict[float, str]


def signed_scale(label: str) -> ColourScale:
    norm = SymLogNorm(NEGLIGIBLE, linscale=0.45, vmin=-1, vmax=1)
    ticks = {-1: "−100%", -0.1: "−10%", -0.01: "−1%", 0: "0", 0.01: "+1%", 0.1: "+10%", 1: "+100%"}
    return ColourScale(sns.color_palette("vlag", as_cmap=True), norm, label, ticks)


def distance_scale(lowest_power: int, highest_power: int) -> ColourScale:
    ticks = style.decade_ticks(lowest_power, highest_power)
    return ColourScale(SEQUENTIAL, LogNorm(min(ticks), max(ticks)), "Kolmogorov–Smirnov distance", ticks)


def lowest_power(tolerance: float) -> int:
    """The power of ten below which distances are not told apart."""
    return math.floor(math.log10(tolerance)) - 2
