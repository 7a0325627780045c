"""The commands and their options. What they need is imported when they run, so that --help is quick."""

import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from upcross import __version__
from upcross.cli.folder import initialise, snakemake_command

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@contextmanager
def _errors_in_one_line() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    except OSError as error:
        typer.echo(
            f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}", err=True
        )
        raise typer.Exit(1) from None


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"upcross {__version__}")
        raise typer.Exit


@app.callback()
def upcross(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """First-passage times of noisy oscillators, and maps of where their approximations hold.

    \b
    Examples:
      upcross point --gamma 0.08 --D 0.01
      upcross init my-study && cd my-study && upcross run
    """


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")]) -> None:
    """Set up a study in DIR, overwriting nothing.

    Writes a commented config.yaml, a Snakefile and a SLURM profile, where they are missing.

    \b
    Example:
      upcross init my-study
      cd my-study && snakemake --cores 4
    """
    with _errors_in_one_line():
        written = initialise(folder)
    for path, is_new in written.items():
        typer.echo(f"Wrote {path}" if is_new else f"Kept {path}, which was already there")
    typer.echo(f"Edit config.yaml, then: cd {shlex.quote(str(folder))} && upcross run")


@app.command(
    context_settings={
        "allow_extra_args": True,
        "allow_interspersed_args": False,
        "ignore_unknown_options": True,
        "help_option_names": ["--help"],
    },
    options_metavar="[SNAKEMAKE ARGS]",
)
def run(context: typer.Context) -> None:
    """Run the study in the current folder.

    The arguments go to Snakemake, which uses all cores unless told otherwise. The settings are those of
    config.yaml, or the defaults if there is none. The maps land in results/.

    \b
    Examples:
      upcross run
      upcross run --dry-run
      upcross run --cores 4 results/validity.nc
      upcross run --profile workflow/profiles/slurm
    """
    command = snakemake_command(context.args)
    os.execv(command[0], command)
