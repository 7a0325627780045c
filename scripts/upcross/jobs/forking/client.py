"""The start and the end of a step's script. This is imported before all else, so it imports little."""

import gc
import marshal
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

ADDRESS_VARIABLE = "UPCROSS_FORK_SERVER"
ACCEPTED = b"+"
# The shell or Snakemake sets these for each job, and no library that the server loads acts on them then.
_PER_JOB = {"_", "SHLVL", "PWD", "OLDPWD", "TMPDIR", "TMP", "TEMPDIR", "TEMP"}
_PER_JOB |= {"GOTO_NUM_THREADS", "NUMEXPR_NUM_THREADS", ADDRESS_VARIABLE}

on_success: list[Callable[[], None]] = []
"""What a forked job does last."""


def hand_over(script: str) -> None:
    """Have the run's fork server run this script, and exit as it does. Without a server, return.

    The garbage collector stays off until `job` begins; `upcross.jobs.collector` says why.
    """
    gc.disable()
    if address := os.environ.pop(ADDRESS_VARIABLE, ""):
        with socket.socket(socket.AF_UNIX) as server:
            if _is_accepted(server, address, script):
                # Ctrl-C reaches the fork itself, which is in the same process group.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                status = server.recv(1)
                if not status:
                    sys.exit("The fork server ended before this job did.")
                os._exit(status[0])


def _is_accepted(server: socket.socket, address: str, script: str) -> bool:
    request = {"setting": setting(), "script": script, "argv": sys.argv, "environment": dict(os.environ)}
    with suppress(OSError):
        server.connect(address)
        socket.send_fds(server, [b"\0"], [0, 1, 2])
        server.sendall(marshal.dumps(request))
        return server.recv(1) == ACCEPTED
    return False


def setting() -> list[object]:
    """All that decides what an import loads. A job with another, as in a conda environment, runs alone."""
    variables = {name: value for name, value in os.environ.items() if name not in _PER_JOB}
    return [sys.prefix, sys.version, __file__, os.getcwd(), variables]


def leave(status: int) -> NoReturn:
    """End at once: every file is closed, and shutting numba and LLVM down would take a tenth of a second."""
    try:
        for function in on_success if status == 0 else ():
            function()
    finally:
        os._exit(status)
