"""Fixtures for every folder of tests."""

import os
from pathlib import Path

import pytest
from filelock import FileLock

from studies import QUICK, snakemake


@pytest.fixture(scope="session")
def quick_study(tmp_path_factory) -> Path:
    """The folder of the finished quick study, made once for all workers. Tests leave it as it is.

    It holds results/, logs/, and in printed.txt what the run printed.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent
    folder = shared / "quick-study"
    with FileLock(shared / "quick-study.lock"):
        if not (folder / "printed.txt").exists():
            run = snakemake(folder, "--configfile", QUICK, cores=2)
            (folder / "printed.txt").write_text(run.stdout)
    return folder


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=1, help="how many runs to kill and resume; 20 in full")
