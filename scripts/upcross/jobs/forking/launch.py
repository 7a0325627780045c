"""Run a fork server for as long as Snakemake runs."""

import atexit
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress

from upcross.jobs.forking.client import ADDRESS_VARIABLE


def start_server(environment: str) -> None:
    """`environment` holds the shell commands with which every job starts.

    Where there can be no server, as with too long a name for its socket, each job loads what it needs.
    """
    if sys.platform != "linux":  # On macOS, system libraries that have been loaded may not survive a fork.
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="upcross-")  # Only its owner can enter it.
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(address := os.path.join(folder, "jobs"))
        listener.listen(socket.SOMAXCONN)
        command = [sys.executable, "-P", "-m", "upcross.jobs.forking.server", str(listener.fileno())]
        # The server inherits the mask, and so holds Ctrl-C back until it has loaded and can ignore it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            server = subprocess.Popen(
                ["bash", "-c", f"{environment}exec {shlex.join(command)}"],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        atexit.register(server.communicate)
        os.environ[ADDRESS_VARIABLE] = address
