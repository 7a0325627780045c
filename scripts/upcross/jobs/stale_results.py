"""Results of which Snakemake has no record, as when results/ was copied here or .snakemake/ deleted.

Snakemake takes such files for up to date, so the settings stored in them are compared with the config.
"""

import json
import os
from collections.abc import Mapping
from typing import Any

from snakemake.io import IOFile


def rerun_if_outdated(workflow: Any, path: str, settings: Mapping[str, Any], code: str) -> list[str]:
    """Force the job that makes `path`, if that is unrecorded and came from other settings or code.

    For use as an input function that adds no input: no other hook runs while the jobs are being planned.
    """
    if (
        workflow.is_main_process
        and os.path.exists(path)
        and workflow.persistence.metadata(IOFile(path)) is None
        and not _was_made_with(path, settings, code)
    ):
        workflow.dag.forcefiles.add(path)
    return []


def _was_made_with(path: str, settings: Mapping[str, Any], code: str) -> bool:
    from upcross.storage.files import opened

    try:
        with opened(path) as file:
            return file.settings == json.dumps(settings) and file.code_digest == code
    except (OSError, ValueError, AttributeError):
        return False
