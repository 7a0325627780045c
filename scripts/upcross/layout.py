"""Where the workflow is, and how its interpreter is set up. The Snakefile imports this: no numerics."""

import io
import os
import shlex
import sys
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_BUNDLED = _PACKAGE / "pipeline"

ROOT = _BUNDLED if _BUNDLED.is_dir() else _PACKAGE.parents[1]
"""The folder with the Snakefile: inside the package when that came from a wheel, else the checkout."""

# Every Snakefile that `upcross init` has ever written imports this name.
SNAKEFILE = str(ROOT / "Snakefile")

BAR_VARIABLE = "UPCROSS_PROGRESS_BAR"
"""The environment variable by which `upcross run` asks the Snakefile for a progress bar."""


def make_python_safe_for_the_shell() -> None:
    """Let jobs find this interpreter through PATH, if a shell would misread its full name.

    Snakemake puts `sys.executable` into its commands unquoted, so an environment in a folder with a space
    would fail every job.
    """
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", os.defpath)


def make_output_safe_for_the_console() -> None:
    """Print a character that the console's encoding lacks as an escape, as standard error does."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "replace":
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.getfilesystemencoding() == "ascii":
        # Snakemake could not log any other folder name, nor netCDF4 open it.
        os.environ["PYTHONUTF8"] = "1"
