"""Draw figures from datasets. A file's name says which figure it is, and in which format."""

import gc
from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from upcross.jobs.forking.client import hand_over

if __name__ == "__main__":
    hand_over(__file__)

from matplotlib.figure import Figure

from upcross.jobs.job import job
from upcross.paper import figures, peaks, rule_of_thumb
from upcross.paper.landmarks import landmarks
from upcross.plots import criterion, errors, phase, probability
from upcross.plots.style import save
from upcross.storage.files import atomic, open_dataset

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

OF_ANY_MODEL: dict[str, Callable[..., Figure]] = {
    "phase_diagram": phase.phase_diagram,
    "phase_diagram_points": partial(phase.phase_diagram, mark_points=True),
    "simplest_method": phase.simplest_method,
    "ks": errors.ks,
    "criterion": criterion.criterion,
    "tail_rate": errors.tail_rate,
    "early_peaks": errors.early_peaks,
    "density_shape": phase.density_shape,
    "exact_against_simulation": errors.exact_against_simulation,
}
_WITH_LANDMARKS = ("phase_diagram", "phase_diagram_points", "simplest_method", "density_shape")
OF_EQUATIONS = {**OF_ANY_MODEL, "probability": probability.probability}
# The figures of the paper's oscillator.
FIGURES: dict[str, Callable[..., Figure]] = {
    **OF_ANY_MODEL,
    **{name: partial(OF_ANY_MODEL[name], landmarks=landmarks) for name in _WITH_LANDMARKS},
    "criterion": partial(criterion.criterion, other_rules=[rule_of_thumb.rule_of_thumb]),
    "time_scales": rule_of_thumb.time_scales,
    "peaks": peaks.peaks,
    # From paper.nc, and not from validity.nc.
    "paper_figure_1": figures.paper_figure_1,
    "paper_figure_2": figures.paper_figure_2,
    "series": figures.series,
}
WITH_REGIONS = ("phase_diagram", "phase_diagram_points", "simplest_method", "ks")


def main(sources: Iterable[str], outputs: Iterable[str]) -> None:
    datasets = [open_dataset(source) for source in sources]
    drawers = OF_EQUATIONS if "equations" in datasets[0].attrs else FIGURES
    for name, paths in groupby(sorted(map(Path, outputs)), key=lambda path: path.stem):
        print(f"Drawing {name}", flush=True)
        figure = drawers[name](*datasets[: 2 if name in WITH_REGIONS else 1])
        for path in paths:
            with atomic(path) as temporary:
                save(figure, temporary)
        # A figure holds reference cycles, and would keep its pixels until the collector happened to run.
        del figure
        gc.collect()


if __name__ == "__main__":
    with job(snakemake):
        main(snakemake.input.datasets, snakemake.output)
