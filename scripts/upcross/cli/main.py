"""The commands and their options. What they need is imported when they run, so that --help is quick."""

import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from upcross import __version__
from upcross.cli.folder import check_configs, examples, initialise, snakemake_command
from upcross.cli.model_file import point_of
from upcross.layout import BAR_VARIABLE, make_output_safe_for_the_console
from upcross.methods.registry import APPROXIMATIONS, DEFAULT_APPROXIMATIONS
from upcross.study.config import study_of
from upcross.study.sections import ConfigError, refusal

_DEFAULT = study_of({})
_FULL_OUTPUT = "--full-output"
_OTHER_METHODS = ", ".join(name for name in APPROXIMATIONS if name not in DEFAULT_APPROXIMATIONS)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@contextmanager
def _errors_in_one_line(keys: str = r"\w+") -> Iterator[None]:
    """Exit with 2 for bad input, as for a mistyped option, and with 1 for a failure.

    A key of the config that matches `keys` is written as its option.
    """
    try:
        yield
    except ConfigError as error:
        _fail(re.sub(rf"(?m)^(?:\w+\.)?({keys}):", _as_option, str(error)), 2)
    except ValueError as error:
        _fail(str(error), 2)
    except ArithmeticError as error:
        _fail(f"the numerics failed: {error}", 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error), 1)


def _as_option(key: re.Match[str]) -> str:
    """Write a key of the config, such as model.initial_noise, as its option."""
    return "--method:" if key[1] == "methods" else f"--{key[1].replace('_', '-')}:"


def _fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        typer.echo(f"Error: {line}", err=True)
    raise typer.Exit(status)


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
    make_output_safe_for_the_console()


@app.command(no_args_is_help=True)
def point(
    context: typer.Context,
    gamma: Annotated[float | None, typer.Option(help="The damping.")] = None,
    D: Annotated[float | None, typer.Option("--D", help="The noise intensity.")] = None,
    tau: Annotated[float, typer.Option(help="The noise's correlation time; 0 is white noise.")] = 0,
    omega0: Annotated[float, typer.Option(help="The undamped angular frequency.")] = _DEFAULT.model.omega0,
    x0: Annotated[float, typer.Option(help="The starting position.")] = _DEFAULT.model.x0,
    v0: Annotated[float, typer.Option(help="The starting velocity.")] = _DEFAULT.model.v0,
    threshold: Annotated[float, typer.Option(help="The level to reach.")] = _DEFAULT.model.threshold,
    initial_noise: Annotated[
        str, typer.Option(metavar="zero|stationary", help="How coloured noise starts.")
    ] = _DEFAULT.model.initial_noise,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            help="A config with equations, in place of the options above.",
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter of that model. Repeat for more."),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"Also judge one of {_OTHER_METHODS}. Repeat for more."),
    ] = None,
    paths: Annotated[float, typer.Option(metavar="N", help="Paths to simulate.")] = _DEFAULT.simulation.paths,
    seed: Annotated[int, typer.Option(help="The simulation's seed.")] = _DEFAULT.simulation.seed,
    tolerance: Annotated[
        float, typer.Option(help="The largest ks at which a method holds.")
    ] = _DEFAULT.validity.tolerance,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the distributions (.png, .pdf, .svg).")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Save the distributions as NetCDF.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Judge the approximations at one point.

    For x'' = -gamma x' - omega0^2 x + noise, or for the equations of --model, prints the time scales and
    each method's mean passage time, tail rate, ks and verdict. ks is the largest gap to the distribution
    function of the reference: the exact solution, where there are two variables and it converges, else the
    simulation.

    \b
    Examples:
      upcross point --gamma 0.08 --D 0.01
      upcross point --gamma 0.8 --D 0.1 --tau 0.5 --plot point.png
      upcross point --gamma 0.08 --D 0.01 --method vanmarcke --out point.nc --json
      upcross point --model config.yaml --set sigma=20
    """
    given = {
        name
        for name in context.params
        if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
    }
    options = {"simulation": {"paths": paths, "seed": seed}, "validity": {"tolerance": tolerance}}
    start = {"omega0": omega0, "x0": x0, "v0": v0, "threshold": threshold, "initial_noise": initial_noise}
    grid = {"gamma": gamma, "D": D, "tau": tau}
    _check_model_options(context, given, [*grid, *start])
    with _errors_in_one_line(_typed_keys(given) if model else r"\w+"):
        if model:
            chosen: dict[str, Any] = {
                section: {key: value for key, value in values.items() if key in given}
                for section, values in options.items()
            }
            study = point_of(model, assignments or [], chosen | {"methods": method or []})
        else:
            methods = [*DEFAULT_APPROXIMATIONS, *(method or [])]
            study = study_of({"model": start, "grid": grid, "methods": methods, **options})
            study.check_cells()
        from upcross.cli import printing, saving
        from upcross.cli.point import solve
        from upcross.cli.progress import progress

        saving.check_destinations(out, plot)
        with progress() as announce:
            result = solve(study, announce)
        typer.echo(printing.as_json(result) if json else printing.as_text(result))
        saving.save(result, out, plot)


def _check_model_options(context: typer.Context, given: set[str], of_oscillator: list[str]) -> None:
    if "model" in given:
        for name in (name.replace("_", "-") for name in of_oscillator if name in given):
            context.fail(f"--{name} belongs to the oscillator; with --model, use --set NAME=VALUE")
    elif "assignments" in given:
        context.fail("--set needs --model FILE; the oscillator has options of its own, such as --D")
    for name in (name for name in ("gamma", "D") if not given & {name, "model"}):
        context.fail(f"Missing option '--{name}'. Give --gamma and --D, or --model FILE.")


def _typed_keys(given: set[str]) -> str:
    """A pattern for the keys that came from an option, and not from the file of --model."""
    return "|".join("methods" if name == "method" else name for name in given - {"model"}) or "(?!)"


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    example: Annotated[
        str | None,
        typer.Option(metavar="|".join(examples()), help="Start from these equations, not the paper's study."),
    ] = None,
) -> None:
    """Set up a study in DIR, overwriting nothing.

    Writes a commented config.yaml, a Snakefile and a SLURM profile, where they are missing.

    \b
    Examples:
      upcross init my-study --example neuron
      upcross init my-study
      cd my-study && snakemake --cores 4
    """
    with _errors_in_one_line():
        written = initialise(folder, example)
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
def run(
    context: typer.Context,
    full_output: Annotated[
        bool, typer.Option(_FULL_OUTPUT, help="Print all of Snakemake's messages, in place of the bar.")
    ] = False,
) -> None:
    """Run the study in the current folder, with a progress bar.

    The arguments go to Snakemake, which uses all cores unless told otherwise. The settings are those of
    config.yaml, or the defaults if there is none. The maps land in results/.

    \b
    Examples:
      upcross run
      upcross run --dry-run
      upcross run --cores 4 results/validity.nc
      upcross run --profile workflow/profiles/slurm
    """
    # After a target or an option's value, the flag arrives among Snakemake's arguments.
    command = snakemake_command([argument for argument in context.args if argument != _FULL_OUTPUT])
    os.environ[BAR_VARIABLE] = "" if full_output or _FULL_OUTPUT in context.args else "1"
    try:
        check_configs(command)
    except ConfigError as error:
        sys.exit(refusal(error))
    os.execv(command[0], command)
