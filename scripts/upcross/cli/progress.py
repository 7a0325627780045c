"""Show the current step, on standard error so that its output stays clean."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

COMPILING = "Compiling the numerical kernels. They are cached, so only the first call waits for this."


class _CompileNotice(event.Listener):
    """numba raises this event when it compiles, and not when it loads from its cache."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._printed = threading.Lock()

    def on_start(self, _: event.Event) -> None:
        if self._printed.acquire(blocking=False):
            self._console.print(COMPILING, soft_wrap=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current step: beside a spinner on a terminal, else on a line."""
    console = Console(stderr=True, highlight=False)
    with event.install_listener("numba:compile", _CompileNotice(console)):
        if not console.is_interactive:
            yield lambda step: console.print(f"{step} ...", soft_wrap=True)
            return
        columns = (
            SpinnerColumn("line" if console.options.ascii_only else "dots"),
            TextColumn("{task.description}"),
            TimeElapsedColumn(),
        )
        with Progress(*columns, console=console, transient=True) as display:
            task = display.add_task("", total=None)
            yield lambda step: display.update(task, description=step)
