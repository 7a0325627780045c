"""The settings on which each stage's files depend, so that a change reruns no more than it must."""

from pathlib import Path
from typing import Any

from upcross.jobs import sources
from upcross.study.config import Study
from upcross.study.grid import Row


def rows_of(study: Study, stage: str) -> list[Row]:
    """The rows that have a file in a stage's folder."""
    return [row for row in study.rows() if stage != "exact" or study.solves_exactly(row)]


def tabulated_methods(study: Study) -> list[str]:
    """The methods that add something of their own to the crossing tables."""
    return [name for name in study.methods if sources.defines(f"upcross.methods.{name}", "extras")]


def row_settings(study: Study, stage: str, row: Row) -> dict[str, Any]:
    settings = {"model": study.model.model_dump(), "gamma": row.gamma, "tau": row.tau, "D": list(row.D)}
    match stage:
        case "crossings":
            settings["methods"] = tabulated_methods(study)
        case "approximations":
            settings["methods"] = list(study.methods)
        case "simulation":
            settings["simulation"] = study.simulation.model_dump()
    return settings


def check_rows(study: Study, results: Path) -> None:
    """Refuse to mix in a row made with other settings, as when the config is edited during a cluster run."""
    from upcross.storage.files import settings_of

    for stage in ("approximations", "simulation", "exact"):
        for row in rows_of(study, stage):
            path, wanted = row.path(stage, results), row_settings(study, stage, row)
            found = settings_of(path)
            if differing := [key for key in wanted if found.get(key) != wanted[key]]:
                raise ValueError(
                    f"{path} was made with other settings ({', '.join(differing)}), so the config may have "
                    "changed during a run; delete that file and run the study again"
                )
