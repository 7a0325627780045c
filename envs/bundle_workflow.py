"""The build hook that copies the workflow into the wheel, as `upcross/pipeline/`."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PARTS = (
    "Snakefile",
    "config.yaml",
    "envs/environment.yaml",
    "examples/*.yaml",
    "scripts/*.py",
    "workflow/**/*.*",
)


class BundleWorkflow(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # It runs the checkout's workflow, where a copy would go stale.
            return
        root = Path(self.root)
        for path in (path for part in PARTS for path in root.glob(part)):
            if path.is_file() and "__pycache__" not in path.parts:
                name = path.relative_to(root).as_posix()
                build_data["force_include"][str(path)] = f"upcross/pipeline/{name}"
