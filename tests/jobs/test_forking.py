"""Jobs that the fork server runs behave as processes of their own would."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from studies import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="there is a server on Linux alone")

SERVER = """
import os, signal, sys
from upcross.jobs.forking.client import ADDRESS_VARIABLE
from upcross.jobs.forking.launch import start_server
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell ignores it for a background job.
start_server("")
print(os.environ[ADDRESS_VARIABLE], flush=True)
sys.stdin.read()
"""
SCRIPT = """
import os, sys, time
from upcross.jobs.forking.client import hand_over
if __name__ == "__main__":
    hand_over(__file__)
exec(sys.argv[1])
"""
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "scripts"), "PYTHONUNBUFFERED": "1"}
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}


class Run:
    def __init__(self, folder, owner):
        self.folder, self.owner, self.address = folder, owner, owner.stdout.readline().strip()
        (folder / "step.py").write_text(SCRIPT)

    def start(self, code, **variables):
        variables = ENVIRONMENT | {"UPCROSS_FORK_SERVER": self.address} | variables
        return subprocess.Popen([sys.executable, "step.py", code], cwd=self.folder, env=variables, **PIPES)

    def finish(self, code, **variables):
        with self.start(code, **variables) as job:
            return job.communicate(timeout=300)[0].strip(), job.returncode


@pytest.fixture
def run(tmp_path):
    command = [sys.executable, "-c", SERVER]
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, stdin=subprocess.PIPE, **PIPES) as owner:
        yield Run(tmp_path, owner)


def test_a_job_finds_the_modules_and_kernels_of_earlier_jobs_but_not_their_changes(run):
    code = """
was_imported = "upcross.numerics.legendre" in sys.modules
import numpy as np
from upcross.numerics import legendre
print(was_imported, len(legendre._evaluate.signatures), hasattr(legendre, "changed"))
legendre.changed = legendre.evaluate(np.arange(2.0), np.ones((10, 1)), np.zeros(1))
"""
    # On an empty cache the first job compiles, and the second is the first to load.
    first, _, third = (run.finish(code) for _ in range(3))
    assert (first, third) == (("False 0 False", 0), ("True 1 False", 0))


def test_a_job_has_its_own_status_output_and_temporary_folder(run):
    assert run.finish("print(os.environ['TMPDIR']); os._exit(3)", TMPDIR="mine") == ("mine", 3)
    assert run.finish("os.kill(os.getpid(), 9)") == ("", 128 + 9)
    printed, status = run.finish("import missing")
    assert status == 1 and printed.endswith("No module named 'missing'")


def test_a_job_with_other_variables_or_no_server_runs_in_its_own_process(run):
    is_own = f"print(os.getppid() == {os.getpid()})"
    assert run.finish(is_own) == ("False", 0)
    assert run.finish(is_own, NUMBA_OPT="1") == ("True", 0)
    assert run.finish(is_own, UPCROSS_FORK_SERVER="gone") == ("True", 0)


@pytest.mark.parametrize("killed", ["client", "owner"])
def test_a_job_ends_with_its_client_and_with_the_run(run, killed):
    with run.start("print(os.getpid()); time.sleep(600)") as client:
        fork = psutil.Process(int(client.stdout.readline()))
        assert fork.pid != client.pid
        (client if killed == "client" else run.owner).send_signal(signal.SIGKILL)
        # The output ends only when the fork has gone too.
        client.communicate(timeout=60)
    assert client.returncode != 0


def test_ctrl_c_spares_a_server_that_is_still_loading_and_reaches_a_job(run):
    (server,) = psutil.Process(run.owner.pid).children()
    server.send_signal(signal.SIGINT)
    assert run.finish(f"print(os.getppid() == {server.pid})") == ("True", 0)
    printed, status = run.finish("os.kill(os.getpid(), 2); time.sleep(60)")
    assert status == 1 and printed.endswith("KeyboardInterrupt")


def test_the_server_and_its_socket_go_when_the_run_ends(run):
    (server,) = psutil.Process(run.owner.pid).children()
    run.owner.communicate(timeout=60)
    assert not server.is_running() and not os.path.exists(run.address)
