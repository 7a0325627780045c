import os
import subprocess
import sys
import threading

import pytest

from studies import ROOT
from upcross.numerics import threads

FILES = {
    "scale.py": "FACTOR = 2\n",
    "inner.py": """
from scale import FACTOR
from upcross.numerics.kernels import kernel

@kernel()
def scaled(x):
    return FACTOR * x
""",
    "main.py": """
import sys
from inner import scaled
from upcross.numerics.kernels import kernel

@kernel()
def outer(x):
    return scaled(x) + 1

print(outer(eval(sys.argv[1])), "loaded" if outer.stats.cache_hits else "compiled")
""",
}


@pytest.fixture
def start(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def process(argument="3", **environment):
        place = {"PYTHONPATH": str(ROOT / "scripts"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.Popen(
            [sys.executable, "-B", tmp_path / "main.py", argument],
            env=os.environ | place | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    return process


def printed(process):
    return process.communicate(timeout=300)[0].strip()


def test_jobs_that_start_together_on_an_empty_cache_each_get_their_own_code(start):
    arguments = {"3": "7", "0.25": "1.5", "1j": "(1+2j)"}
    together = [(start(argument), answer) for argument, answer in 2 * list(arguments.items())]
    for process, answer in together:
        assert printed(process).split()[0] == answer
    for argument, answer in arguments.items():
        assert printed(start(argument)) == f"{answer} loaded"


def test_another_processor_compiles_for_itself_and_evicts_nothing(start):
    assert printed(start()) == "7 compiled"
    assert printed(start(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")) == "7 compiled"
    assert printed(start()) == "7 loaded"


def test_an_edit_to_a_callee_or_a_constant_in_another_file_is_noticed(start, tmp_path):
    assert printed(start()) == "7 compiled"
    (tmp_path / "scale.py").write_text("FACTOR = 3\n")
    assert printed(start()) == "10 compiled"
    (tmp_path / "inner.py").write_text(FILES["inner.py"].replace("*", "+"))
    assert printed(start()) == "7 compiled"


def test_a_damaged_file_is_compiled_again(start, tmp_path):
    printed(start())
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:-100])
    assert printed(start()) == "7 compiled"
    assert printed(start()) == "7 loaded"


def test_a_cache_that_cannot_be_written_costs_one_warning(start, tmp_path):
    # Permissions do not stop root, but nobody can make a folder inside a file.
    output = printed(start(NUMBA_CACHE_DIR=str(tmp_path / "scale.py" / "cache")))
    assert output.endswith("7 compiled")
    assert output.count("Set NUMBA_CACHE_DIR") == 1


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "_threads", 3)


@pytest.mark.parametrize("spread", [threads.parallel_map, threads.parallel_stream])
def test_work_runs_on_every_granted_thread_and_comes_back_in_order(three_threads, spread):
    all_three = threading.Barrier(3, timeout=60)

    def work(item):
        all_three.wait()
        return item, threads.thread_count()

    assert list(spread(work, range(9))) == [(item, 1) for item in range(9)]


def test_a_stream_reads_only_as_far_ahead_as_it_has_threads(three_threads):
    items = iter(range(100))
    assert next(threads.parallel_stream(str, items)) == "0"
    assert next(items) == 4
