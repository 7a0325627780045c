import threading

import pytest

from upcross.numerics import threads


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
