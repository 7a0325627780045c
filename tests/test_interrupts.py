"""Ctrl-C ends a long call at once, on any number of threads."""

import os
import signal
import subprocess
import sys
import time

import pytest

from studies import ROOT

PROGRAM = """
import threading, numpy, upcross
from upcross import Oscillator, first_passage, n3, sample
{warm_up}
print("started", flush=True)
try:
    {call}
except KeyboardInterrupt:
    print("interrupted, threads:", threading.active_count(), flush=True)
"""
RARE = "Oscillator(0.8, 0.02)"
# Each call takes minutes. The first of each pair compiles its kernels.
CALLS = {
    "many paths": (
        f"first_passage({RARE}, 'simulation', paths=10)",
        f"first_passage({RARE}, 'simulation', paths=10**9)",
    ),
    "long paths": (f"sample({RARE}, 10)", f"sample({RARE}, 50_000, 1e6)"),
    "n3": (f"n3({RARE}, 1, 2, 3)", f"n3({RARE}, 1, 2, numpy.linspace(3, 9, 10**7))"),
}


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("name", CALLS)
def test_a_long_call_stops_and_leaves_no_thread(name, threads):
    warm_up, call = CALLS[name]
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM.format(warm_up=warm_up, call=call)],
        env=os.environ | {"PYTHONPATH": str(ROOT / "scripts"), "NUMBA_NUM_THREADS": threads},
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        try:
            assert run.stdout.readline() == "started\n"
            time.sleep(1.5)
            run.send_signal(signal.SIGINT)
            # Far more than is needed, for a busy machine, and far less than any batch of long paths takes.
            assert run.communicate(timeout=5)[0] == "interrupted, threads: 1\n"
        finally:
            run.kill()
