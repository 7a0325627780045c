"""What a reader would see in a figure."""

from itertools import combinations

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.text import Text

from upcross.plots.style import styled


@styled
def render(figure):
    figure.set_dpi(100)
    figure.canvas.draw()
    figure.set_layout_engine(None)
    return figure


def colour_at(axes, x, y):
    """The colour of the pixel at a point in data coordinates, in a rendered figure."""
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    column, row = axes.transData.transform((x, y))
    return to_hex(pixels[len(pixels) - 1 - int(row), int(column), :3] / 255)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@styled
def assert_legible(figure):
    """No label is cut off by the edge of the figure, and no two overlap."""
    render(figure)
    labels = [*figure.texts, *figure.legends]
    for axes in [one for outer in figure.axes for one in (outer, *outer.child_axes)]:
        labels += [child for child in axes.get_children() if isinstance(child, Text)]  # titles on any side
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
            labels += [axis.label, *(label for at, label in ticks if low <= at <= high)]
    shown = [one for one in labels if one.get_visible() and getattr(one, "get_text", lambda: "legend")()]
    boxes = [(one, one.get_window_extent().padded(-0.5)) for one in shown]
    for label, box in boxes:
        assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1), f"{label} is cut off"
    for (label, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), f"{label} overlaps {other}"
