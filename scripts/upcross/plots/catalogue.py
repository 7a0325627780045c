"""Every figure of a study, by the name of its file."""

from upcross.paper import figures as paper
from upcross.plots import errors, phase, rules, shape

FIGURES = {
    draw.__name__: draw
    for draw in (
        # From validity.nc.
        phase.phase_diagram,
        errors.ks,
        errors.tail_rate,
        errors.early_peaks,
        errors.exact_against_simulation,
        rules.time_scales,
        rules.criterion,
        shape.density_shape,
        shape.peaks,
        # From paper.nc.
        paper.paper_figure_1,
        paper.paper_figure_2,
        paper.series,
    )
}
