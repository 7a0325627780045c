"""Show a run's status on standard error: as a bar on a terminal, else as a line now and then."""

import os
import select
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from upcross.jobs.progress.estimate import Status

_TICK_SECONDS = 0.25
_ERASE_LINE = b"\r\x1b[K"
_SHORTEST_BAR, _LONGEST_BAR = 8, 40
# Room for the usual words, so that the bar keeps its length as they change.
_WORDS_WIDTH = 38


@contextmanager
def showing(status: Callable[[], Status]) -> Iterator[None]:
    """Keep the display up to date from a thread, and leave the last status on a line of its own."""
    is_terminal = os.isatty(2) and os.environ.get("TERM") != "dumb"
    try:
        with _bar(status) if is_terminal else _lines(status):
            yield
    finally:
        last = status()._replace(seconds_left=None)
        _print(bar_line(last, _columns(2), sys.stderr.encoding) if is_terminal else plain_line(last))


def plain_line(status: Status) -> str:
    return f"{_percent(status)} {status.finished_jobs}/{status.jobs} jobs, {_time(status)}"


def bar_line(status: Status, columns: int, encoding: str) -> str:
    """Shorter than the terminal is wide, since a line that wraps cannot be drawn over."""
    words, room = plain_line(status), columns - 1
    length = min(room - max(len(words), _WORDS_WIDTH), _LONGEST_BAR)
    if length < _SHORTEST_BAR:
        words = f"{_percent(status)} {_time(status)}"
        length = room - len(words) - 1
    if length < _SHORTEST_BAR:
        return words[:room]
    full, empty = "█░" if encoding.lower().startswith("utf") else "#-"
    return f"{(full * int(status.fraction * length)).ljust(length, empty)} {words}"[:room]


def is_worth_a_line(status: Status, last: Status) -> bool:
    """After each twentieth of the work, at most every 5 s; and after 15 minutes without a line."""
    waited = status.seconds - last.seconds
    return waited >= 900 or (waited >= 5 and status.fraction - last.fraction >= 0.05)


def _percent(status: Status) -> str:
    return f"{int(100 * status.fraction):3}%"


def _time(status: Status) -> str:
    if status.seconds_left is None:
        return f"{_clock(status.seconds)} elapsed"
    return f"{_clock(max(status.seconds_left, 1))} left"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


@contextmanager
def _lines(status: Callable[[], Status]) -> Iterator[None]:
    def report(stopped: threading.Event) -> None:
        _print(plain_line(last := status()))
        while not stopped.wait(_TICK_SECONDS):
            if is_worth_a_line(now := status(), last):
                _print(plain_line(last := now))

    with _in_a_thread(report):
        yield


@contextmanager
def _bar(status: Callable[[], Status]) -> Iterator[None]:
    """What Snakemake and its jobs write to the terminal goes through a pipe, to be printed above the bar."""

    def draw(stopped: threading.Event) -> None:
        text = b""
        while not stopped.is_set():
            lines, newline, text = text.rpartition(b"\n")
            line = bar_line(status(), _columns(terminal), sys.stderr.encoding).encode(sys.stderr.encoding)
            _write(terminal, _ERASE_LINE + lines + newline + line)
            text += _read(pipe, _TICK_SECONDS)
        text += _read(pipe, 0)
        _write(terminal, _ERASE_LINE + text + (b"\n" if text and not text.endswith(b"\n") else b""))

    pipe, inlet = os.pipe()
    originals = {descriptor: os.dup(descriptor) for descriptor in (1, 2) if os.isatty(descriptor)}
    terminal = originals[2]
    with _in_a_thread(draw):
        try:
            for descriptor in originals:
                os.dup2(inlet, descriptor)
            yield
        finally:
            for descriptor, original in originals.items():
                os.dup2(original, descriptor)
    for descriptor in (pipe, inlet, *originals.values()):
        os.close(descriptor)


@contextmanager
def _in_a_thread(loop: Callable[[threading.Event], None]) -> Iterator[None]:
    stopped = threading.Event()
    thread = threading.Thread(target=loop, args=[stopped], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def _read(pipe: int, timeout: float) -> bytes:
    """All that the pipe holds."""
    return os.read(pipe, 1 << 20) if select.select([pipe], [], [], timeout)[0] else b""


def _write(terminal: int, data: bytes) -> None:
    # The pipe must be emptied after the terminal has gone too, or the jobs would wait on it for ever.
    with suppress(OSError):
        while data:
            data = data[os.write(terminal, data) :]


def _print(line: str) -> None:
    _write(2, f"{line}\n".encode(sys.stderr.encoding))


def _columns(terminal: int) -> int:
    with suppress(OSError):
        return os.get_terminal_size(terminal).columns or 80
    return 80
