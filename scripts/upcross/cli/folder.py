"""A study in a folder of the user's: setting it up, and the command that runs it."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import yaml

from upcross.layout import ROOT, SNAKEFILE
from upcross.models import checks
from upcross.study.reading import check_size, read_settings

_SNAKEFILE = """\
# The upcross workflow, which reads the config.yaml beside this file. Rules of your own can follow.
from upcross.layout import SNAKEFILE


include: SNAKEFILE


# The default target, which an included file cannot set.
rule study:
    input:
        rules.all.input,
"""
_COPIED = ("config.yaml", "workflow/profiles/slurm/config.yaml")
_SNAKEFILE_NAMES = ("Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "examples").glob("*.yaml"))}


def initialise(folder: Path, example: str | None = None) -> dict[Path, bool]:
    """Write those of a study's files that are missing, and say of each whether it was written."""
    contents = {"Snakefile": _SNAKEFILE.encode()} | {name: (ROOT / name).read_bytes() for name in _COPIED}
    if example is not None:
        config = folder / "config.yaml"
        contents[config.name] = examples()[
            checks.choice("--example", example, tuple(examples()))
        ].read_bytes()
        if config.is_file() and config.read_bytes() != contents[config.name]:
            raise ValueError(f"--example: {config} is already there; move it away, or choose another folder")
    return {folder / name: _create(folder / name, content) for name, content in contents.items()}


def _create(path: Path, content: bytes) -> bool:
    if os.path.lexists(path):
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb", buffering=0) as file:
        try:
            file.write(content)
        except BaseException:
            path.unlink()  # A second attempt would take the empty file for the user's, and keep it.
            raise
    return True


def check_configs(arguments: Sequence[str]) -> None:
    """Check the configs that these arguments give, since Snakemake reads them first and has no limits."""
    option = ""
    for argument in arguments:
        if argument.startswith("-"):
            option, _, argument = argument.partition("=")
        if option in ("--configfile", "--configfiles") and os.path.isfile(argument):
            read_settings(Path(argument))
        elif option in ("--config", "-C"):
            with suppress(yaml.YAMLError):
                check_size("--config", argument.partition("=")[2])


def snakemake_command(arguments: Sequence[str]) -> list[str]:
    """Snakemake on the current folder's study, with defaults for the options that are not given."""

    def given(options: str, letters: str = "") -> bool:
        # Single letters may follow switches, and have their value attached: -nc2.
        pattern = rf"--({options})(=|$)" + (rf"|-[FRfknpq]*[{letters}]" if letters else "")
        return any(re.match(pattern, argument) for argument in arguments)

    defaults = []
    if not given("snakefile", "s") and not any(map(os.path.exists, _SNAKEFILE_NAMES)):
        defaults.append(f"--snakefile={SNAKEFILE}")
        if os.path.exists("config.yaml") and not given("configfiles?"):
            defaults.append("--configfile=config.yaml")
    # An argument would override what a profile says.
    if not given("(workflow-)?profile") and "SNAKEMAKE_PROFILE" not in os.environ:
        defaults.append("--scheduler=greedy")  # The default starts a solver whenever a job ends.
        if not given("cores|jobs|executor", "cje"):
            defaults.append("--cores=all")
    return [sys.executable, "-m", "snakemake", *defaults, *arguments]
