import pytest

from upcross.jobs.progress.display import bar_line, is_worth_a_line, plain_line
from upcross.jobs.progress.estimate import Estimate, Status


@pytest.mark.parametrize("slowness", [0.3, 3])
def test_the_time_left_follows_the_weights_and_the_pace_within_a_long_job(slowness):
    estimate = Estimate({1: 100, 2: 900}, now=0)
    estimate.start(1, threads=1, now=0)
    assert estimate.status(10).seconds_left is None
    estimate.finish(1, now=100 * slowness)
    estimate.start(2, threads=1, now=100 * slowness)
    status = estimate.status(400 * slowness)
    assert status.fraction == pytest.approx(0.4, rel=0.1)
    assert status.seconds_left == pytest.approx(600 * slowness, rel=0.15)


def test_a_late_job_does_not_fill_the_bar_and_a_failed_one_counts_for_nothing():
    estimate = Estimate({1: 10}, now=0)
    estimate.start(1, threads=1, now=0)
    assert 0.5 < estimate.status(1000).fraction < 0.95
    estimate.fail(1)
    assert estimate.status(1000).fraction == 0


def test_a_run_whose_jobs_weigh_nothing_goes_from_0_to_1():
    estimate = Estimate({1: 0}, now=0)
    assert estimate.status(1).fraction == 0
    estimate.finish(1, now=1)
    assert estimate.status(1).fraction == 1


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_the_bar_fits_any_width_and_encoding(encoding):
    status = Status(0.5, 800, 1600, 4000, 4000)
    for columns in range(1, 130):
        line = bar_line(status, columns, encoding)
        assert len(line.encode(encoding).decode(encoding)) < columns
        assert columns < 20 or ("50%" in line and "1:06:40 left" in line)


@pytest.mark.parametrize(("seconds", "lines"), [(12, 2), (160, 20), (36_000, 40)])
def test_without_a_terminal_lines_are_few_but_keep_coming(seconds, lines):
    printed = [Status(0, 0, 1, 0, None)]
    for second in range(seconds + 1):
        if is_worth_a_line(status := Status(second / seconds, 0, 1, second, None), printed[-1]):
            printed.append(status)
    assert len(printed) - 1 == pytest.approx(lines, rel=0.11)
    assert plain_line(printed[0]) == "  0% 0/1 jobs, 0:00 elapsed"
