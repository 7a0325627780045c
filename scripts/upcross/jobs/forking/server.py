"""The process that forks a job for each client. It has one thread, computes nothing, and opens no result.

A job ends if its client is killed, and the server ends when its standard input is closed.
"""

import gc
import marshal
import os
import pickle
import runpy
import selectors
import signal
import socket
import sys
import traceback
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

from upcross.jobs.forking import client
from upcross.jobs.forking.loaded import Loaded
from upcross.numerics.kernels import also_cache_in_study, loaded_kernels


@dataclass
class _Job:
    script: str
    pid: int
    client: socket.socket
    pipe: int
    """Brings `report`, and is closed when the job has ended."""
    report: bytearray = field(default_factory=bytearray)


class Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener, self._setting = listener, client.setting()
        self._on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        self._jobs: list[_Job] = []
        self._to_load: dict[str, list[Loaded]] = defaultdict(list)
        self._events = selectors.PollSelector()
        self._events.register(listener, selectors.EVENT_READ, self._accept)
        self._events.register(sys.stdin, selectors.EVENT_READ, sys.exit)

    def serve(self) -> NoReturn:
        try:
            while True:
                # One event at a time, since handling it can outdate the others.
                for key, _ in self._events.select()[:1]:
                    key.data()
        finally:
            for job in self._jobs:
                os.kill(job.pid, signal.SIGKILL)

    def _accept(self) -> None:
        """A client whose connection is closed without an answer runs its script itself."""
        connection, streams = self._listener.accept()[0], []
        try:
            streams = socket.recv_fds(connection, 1, 3)[1]
            with connection.makefile("rb") as file:
                request = marshal.load(file)
            if request["setting"] == self._setting:
                return self._start(connection, streams, request)
        except (OSError, EOFError):
            pass
        finally:
            for stream in streams:
                os.close(stream)
        connection.close()

    def _start(self, connection: socket.socket, streams: list[int], request: dict[str, Any]) -> None:
        for loaded in self._to_load.pop(request["script"], []):
            loaded.load()
        gc.freeze()
        read_end, write_end = os.pipe()
        if not (pid := os.fork()):
            os.close(read_end)
            self._become_job(connection, streams, request, write_end)
        os.close(write_end)
        self._jobs.append(job := _Job(request["script"], pid, connection, read_end))
        self._events.register(read_end, selectors.EVENT_READ, partial(self._read, job))
        self._events.register(connection, selectors.EVENT_READ, partial(self._abandon, job))

    def _become_job(
        self, connection: socket.socket, streams: list[int], request: dict[str, Any], pipe: int
    ) -> NoReturn:
        try:
            connection.sendall(client.ACCEPTED)
            for one in (self._listener, connection, *(job.client for job in self._jobs)):
                one.close()
            for number, stream in enumerate(streams):
                os.dup2(stream, number)
                os.close(stream)
            signal.signal(signal.SIGINT, self._on_interrupt)
            os.environ.update(request["environment"])
            sys.argv = request["argv"]
            client.on_success.append(partial(_report, pipe, set(sys.modules), len(loaded_kernels)))
            runpy.run_path(sys.argv[0], run_name="__main__")
            client.leave(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _read(self, job: _Job) -> None:
        if piece := os.read(job.pipe, 1 << 16):
            job.report += piece
            return
        status = os.waitstatus_to_exitcode(os.waitpid(job.pid, 0)[1])
        self._jobs.remove(job)
        self._events.unregister(job.pipe)
        os.close(job.pipe)
        with suppress(KeyError, OSError), job.client:
            self._events.unregister(job.client)
            job.client.sendall(bytes([status if status >= 0 else 128 - status]))  # as a shell reports signals
        if status == 0 and job.report:
            self._to_load[job.script].append(pickle.loads(job.report))

    def _abandon(self, job: _Job) -> None:
        self._events.unregister(job.client)
        os.kill(job.pid, signal.SIGKILL)


def _report(pipe: int, modules: set[str], kernels: int) -> None:
    with open(pipe, "wb", closefd=False) as file:
        pickle.dump(Loaded.since(modules, kernels), file)


if __name__ == "__main__":
    gc.disable()
    also_cache_in_study()
    try:
        Server(socket.socket(fileno=int(sys.argv[1]))).serve()
    except SystemExit:
        client.leave(0)
