"""The shipped profile on a real SLURM, which `one_node` starts and stops."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import xarray

from studies import QUICK, ROOT, VALIDITY, planned, snakemake

pytestmark = pytest.mark.cluster

PROFILE = ROOT / "workflow" / "profiles" / "slurm"
PACKAGES = "munge slurm-client slurmctld slurmd iproute2 util-linux"
# This SLURM has no accounting database, and its jobs end in seconds.
POLLING = [
    "--slurm-status-command=squeue",
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
]


def submit(folder, slurm):
    command = [sys.executable, "-m", "snakemake", "--profile", PROFILE, "--cores=16", *POLLING]
    command += ["--snakefile", ROOT / "Snakefile", "--configfile", QUICK, "--directory", folder]
    run = subprocess.run(
        ["bash", Path(__file__).with_name("one_node"), slurm, *command],
        cwd=slurm,
        env=os.environ | {"NUMBA_CACHE_DIR": str(slurm / "kernels")},
        capture_output=True,
        text=True,
        timeout=1500,
    )
    logs = "".join(path.read_text() for path in folder.glob(".snakemake/slurm_logs/**/*.log"))
    assert run.returncode == 0, run.stdout + run.stderr + logs
    return run.stdout


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The quick study through SLURM, with no kernels compiled and one failure, and its maps made locally."""
    search = os.environ["PATH"] + ":/usr/sbin:/sbin"
    tools = ("ip", "munged", "sbatch", "slurmctld", "slurmd", "unshare")
    if os.geteuid() or not all(shutil.which(tool, path=search) for tool in tools):
        pytest.fail(f"This test needs root, and Debian's packages {PACKAGES}.", pytrace=False)
    slurm, remote, local = map(tmp_path_factory.mktemp, ("slurm", "remote", "local"))
    (slurm / "fail-once").touch()
    # The local run takes the time that the other leaves. On Linux a thread has a priority of its own.
    with ThreadPoolExecutor(initializer=os.nice, initargs=[19]) as pool:
        locally = pool.submit(snakemake, local, VALIDITY, "--configfile", QUICK)
        printed = submit(remote, slurm)
        locally.result()
    lines = (slurm / "jobs.txt").read_text().splitlines()
    jobs = [dict(re.findall(r"(\S+?)=(\S*)", line)) for line in lines]
    jobs.sort(key=lambda job: int(job["JobId"]))
    return SimpleNamespace(slurm=slurm, remote=remote, local=local, jobs=jobs, printed=printed)


def minutes(job):
    hours, minutes, _ = job["TimeLimit"].split(":")
    return 60 * int(hours) + int(minutes)


def seconds(job):
    return (datetime.fromisoformat(job["EndTime"]) - datetime.fromisoformat(job["StartTime"])).total_seconds()


def completed(cluster):
    return [job for job in cluster.jobs if job["JobState"] == "COMPLETED"]


def steps(cluster, job):
    """The threads, start and end of each step that the submission ran."""
    lines = (cluster.slurm / f"steps-{job['JobId']}.txt").read_text().splitlines()
    return [tuple(map(float, line.split())) for line in lines]


def megabytes(job):
    return int(job["MinMemoryNode"][:-1]) * {"M": 1, "G": 1024}[job["MinMemoryNode"][-1]]


def test_slurm_and_a_local_run_give_identical_maps(cluster):
    remote, local = (xarray.load_dataset(folder / VALIDITY) for folder in (cluster.remote, cluster.local))
    xarray.testing.assert_identical(remote, local)


def test_the_study_ends_in_its_figures_and_summary_with_nothing_left_to_do(cluster):
    assert (cluster.remote / "results" / "figures" / "phase_diagram.png").exists()
    assert "holds in" in cluster.printed
    assert planned(cluster.remote, "--configfile", QUICK) == {}


def test_the_rows_share_one_submission(cluster):
    (rows,) = [job for job in completed(cluster) if "simulate" in job["Comment"]]
    assert len(steps(cluster, rows)) == 21


def test_each_submission_keeps_its_cpus_busy(cluster):
    for job in completed(cluster):
        used = sum(threads * (end - start) for threads, start, end in steps(cluster, job))
        # The rest is the start of the submission's own Snakemake: 10 s on a busy machine.
        assert used >= 0.75 * int(job["NumCPUs"]) * (seconds(job) - 10), job
        assert max(threads for threads, _, _ in steps(cluster, job)) == int(job["NumCPUs"]), job


def test_each_time_limit_allows_a_node_three_times_slower_and_not_much_more(cluster):
    for job in completed(cluster):
        first_attempt = next(other for other in cluster.jobs if other["Comment"] == job["Comment"])
        assert 3 * seconds(job) <= 60 * minutes(first_attempt) <= 300 + 8 * seconds(job), job


def test_a_failed_submission_is_retried_with_more_memory_and_time(cluster):
    (failed,) = [job for job in cluster.jobs if job["JobState"] != "COMPLETED"]
    first, retry = [job for job in cluster.jobs if job["Comment"] == failed["Comment"]]
    assert first is failed
    assert megabytes(retry) > megabytes(failed)
    assert minutes(retry) > minutes(failed)


def test_no_daemon_outlives_the_test(cluster):
    for process in psutil.process_iter(["environ"]):
        assert not (process.info["environ"] or {}).get("SLURM_CONF", "").startswith(str(cluster.slurm))
