"""The folders of row files, and the settings on which each depends, so that a change reruns no more."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from upcross.methods.record import Method, Needs
from upcross.methods.registry import APPROXIMATIONS
from upcross.study.grid import Row
from upcross.study.settings import Study

if TYPE_CHECKING:
    from upcross.passage.law import Passage


class Stage(NamedTuple):
    """One step of a study, which writes a file for each of its rows."""

    folder: str
    methods: list[Method]
    options: dict[str, Any]
    """The settings on which its files depend, besides those of the row."""


def table_stage(study: Study) -> Stage:
    """A method that needs n1 alone changes nothing in the tables."""
    names = [name for name in study.methods if APPROXIMATIONS[name].needs != Needs.N1]
    return Stage(
        "crossings", [APPROXIMATIONS[name] for name in names], {"methods": names} | _free_paths(study)
    )


def approximation_stage(study: Study) -> Stage:
    methods = [APPROXIMATIONS[name] for name in study.methods]
    return Stage("approximations", methods, {"methods": list(study.methods)} | _free_paths(study))


def _free_paths(study: Study) -> dict[str, Any]:
    return {} if study.is_linear else {"simulation": study.simulation.model_dump()}


def reference_stage(study: Study, method: Method) -> Stage:
    return Stage(method.name, [method], {method.name: study.arguments(method)} if method.arguments else {})


def law_stages(study: Study, row: Row) -> list[Stage]:
    """The stages that hold a row's laws."""
    references = study.references_near(row.cells[0])
    return [approximation_stage(study), *(reference_stage(study, method) for method in references)]


def read_row(study: Study, row: Row, results: Path) -> list[dict[str, "Passage"]]:
    """Each cell's laws by method.

    A file made with other settings is refused, as when the config is edited during a cluster run.
    """
    from upcross.storage.files import settings_of
    from upcross.storage.rows import read_laws

    cells: list[dict[str, Passage]] = [{} for _ in row.axis.values]
    for stage in law_stages(study, row):
        path = row.path(stage.folder, results)
        wanted, found = row.settings() | stage.options, settings_of(path)
        if differing := [key for key in wanted if found.get(key) != wanted[key]]:
            raise ValueError(
                f"{path} was made with other settings ({', '.join(differing)}), so the config may have "
                "changed during a run; delete that file and run the study again"
            )
        for cell, laws in zip(cells, read_laws(path), strict=True):
            cell |= laws
    return cells
