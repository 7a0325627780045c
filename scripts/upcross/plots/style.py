"""The fonts, sizes, ticks and legends that all figures share, and how figures are saved."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from upcross.plots.palette import INK

Function = TypeVar("Function", bound=Callable[..., Any])

PAGE_WIDTH = 7.0  # inches: both columns of a journal
_WIDEST_NAME = 10  # in font sizes: the height of a panel
_TICKS = {"major.size": 3, "minor.size": 1.6, "major.width": 0.6, "minor.width": 0.4, "major.pad": 2}
_SETTINGS: dict[Any, Any] = {
    **matplotlib.rcParamsDefault,
    **sns.axes_style("ticks"),
    **sns.plotting_context("paper"),
    # STIX comes with matplotlib, so a figure is the same on every machine.
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "savefig.dpi": 250,
    "figure.dpi": 250,
    "figure.constrained_layout.w_pad": 0.07,
    "axes.linewidth": 0.6,
    "axes.titlepad": 4,
    "axes.titley": 1.0,
    "axes.labelpad": 2.5,
    "hatch.linewidth": 0.45,
    "lines.solid_capstyle": "butt",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()},
}
del _SETTINGS["backend"]
_FONT = FontProperties(family=[_SETTINGS["font.family"]], size=1)


def styled(function: Function) -> Function:
    """Run a function with the shared settings, and leave the caller's matplotlib settings as they were."""
    return matplotlib.rc_context(_SETTINGS)(function)


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know of: it needs no screen, and is freed like any object."""
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


@styled
def save(figure: Figure, path: str | Path) -> None:
    """Write a figure in the format that the suffix names."""
    if engine := figure.get_layout_engine():
        # The layout costs as much as the drawing, so it is fixed once for all formats.
        engine.execute(figure)
        figure.set_layout_engine(None)
    # Without a date, the same results give the same file.
    figure.savefig(path, metadata={"CreationDate": None} if Path(path).suffix == ".pdf" else None)


def legend_below(figure: Figure, handles: Sequence[Artist], *notes: str) -> Figure:
    """Add a legend in as few rows as fit, headed by the notes, and make the figure taller by its height."""
    title = "; ".join(filter(None, notes))
    if not handles and not title:
        return figure
    if not handles:
        handles, title = [Line2D([], [], linestyle="none", label=title)], ""
    for rows in range(1, len(handles) + 1):
        columns = math.ceil(len(handles) / rows)
        legend = figure.legend(handles=handles, loc="outside lower center", ncols=columns, title=title)
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    width = max(figure.get_figwidth(), box.width / figure.dpi + 0.2)
    figure.set_size_inches(width, figure.get_figheight() + box.height / figure.dpi)
    return figure


def blank(axes: Axes, reason: str) -> None:
    """Replace the curves of a panel by the reason that there is nothing to show."""
    for line in axes.lines:
        line.remove()
    axes.set(xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
    axes.text(0.5, 0.5, reason, ha="center", va="center")


def line_key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": INK, **style})


def printable(text: str) -> str:
    r"""The text with a code such as \u96fb for each character that the font lacks."""
    glyphs = get_font(findfont(_FONT)).get_charmap()
    return "".join(one if one == "\n" or ord(one) in glyphs else ascii(one)[1:-1] for one in text)


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, alone or next to mathtext."""
    return printable(text).replace("$", r"\$")


def symbol(text: str) -> str:
    """A single Latin or Greek letter in italics, and any other name as it is, in lines that fit a panel."""
    if re.fullmatch("[A-Za-zα-ω]", text):
        return f"${text}$"
    lines = [""]
    for word in re.findall("[^_]+_*|_+", text):
        for part in map(printable, word if width(word) > _WIDEST_NAME else [word]):
            if width(lines[-1] + part) > _WIDEST_NAME:
                lines.append("")
            lines[-1] += part
    return literal("\n".join(lines))


def width(text: str) -> float:
    """The width of plain text, in font sizes."""
    return text_to_path.get_text_width_height_descent(printable(text), _FONT, ismath=False)[0]


def number(value: float, digits: int = 3) -> str:
    """A number as a journal prints it, for use between dollar signs."""
    if value == 0 or 1e-3 <= abs(value) < 1e4:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return f"{factor}10^{{{int(exponent)}}}"


def decade_ticks(lowest: int, highest: int) -> dict[float, str]:
    return {10.0**power: f"$10^{{{power}}}$" if power else "1" for power in range(lowest, highest + 1)}


def log_axis(axis: Axis, low: float, high: float, most: int = 5) -> None:
    """Make an axis logarithmic, with at most `most` round labels, however wide or narrow its range."""
    name = "x" if axis is axis.axes.xaxis else "y"
    axis.axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)

    def multiples(factors: Sequence[int], stride: int = 1) -> np.ndarray:
        values = np.outer(10.0 ** decades[decades % stride == 0], factors).ravel()
        return values[(values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))]

    stride = next(one for one in (1, 2, 3, 5, 10, 20, 50, 100, 1000) if len(multiples([1], one)) <= most)
    ticks = multiples([1], stride)
    if len(ticks) < 2:
        choices = multiples(range(1, 10)), multiples([1, 2, 5]), multiples([1, 3])
        ticks = next((choice for choice in choices if len(choice) <= most), ticks)
    if len(ticks) < 2:
        ticks = np.geomspace(low, high, 7)[1::2]
    minor = multiples(range(1, 10)) if len(decades) <= 8 else multiples([1]) if stride <= 5 else np.empty(0)
    label_ticks(axis, ticks, minor)


def linear_axis(axis: Axis, low: float, high: float) -> None:
    """Make an axis linear, with as many round labels as fit side by side under a panel."""
    axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (low, high)})
    for bins in (6, 4, 3, 2):
        ticks = np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if (
            len(ticks) * max(len(re.sub(r"times|[^\d-]", "", one)) + 1 for one in distinct_numbers(ticks))
            <= 22
        ):
            break
    label_ticks(axis, ticks)


def label_ticks(axis: Axis, ticks: np.ndarray, minor: np.ndarray | Sequence[float] = ()) -> None:
    """Put ticks at the given values, with as many digits as tell them apart."""
    exponents = np.log10(ticks) if (ticks > 0).all() else np.zeros(1)
    if np.allclose(exponents, np.round(exponents), atol=1e-9) and (np.abs(exponents) > 3.5).any():
        labels = [f"10^{{{round(exponent)}}}" for exponent in exponents]
    else:
        labels = distinct_numbers(ticks)
    # Mathtext is slow, and plain digits look the same without it.
    axis.set_ticks(ticks, [f"${label}$" if "^" in label else label.replace("-", "−") for label in labels])
    axis.set_ticks(minor, minor=True)
    axis.set_minor_formatter(matplotlib.ticker.NullFormatter())


def distinct_numbers(values: np.ndarray) -> list[str]:
    for digits in range(3, 18):
        labels = [number(value, digits) for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels
