"""`python -m upcross.cli`, for where the `upcross` command is not on PATH."""

from upcross.cli.main import app

app(prog_name="upcross")
