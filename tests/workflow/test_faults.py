import os
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import netCDF4
import pytest
import xarray

from studies import VALIDITY, assert_same_values, command, config_file, copy_of_workflow, edit, snakemake
from upcross.storage.files import open_dataset
from upcross.study.config import study_of

TINY = {"grid": {"gamma": 0.8, "D": [0.1, 0.44], "tau": 0}, "simulation": {"paths": 20000}}
(ROW,) = study_of(TINY).rows()


def pytest_generate_tests(metafunc):
    if "kill" in metafunc.fixturenames:
        metafunc.parametrize("kill", range(metafunc.config.getoption("kills")))


def run_tiny(folder, *arguments, target=VALIDITY, **options):
    return snakemake(folder, target, *config_file(folder, TINY), *arguments, **options)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    run_tiny(folder)
    return folder


@pytest.fixture
def finished(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "study")


def kill_at_random(folder, seed):
    """Kill Snakemake and its jobs at a random moment after a randomly chosen job has begun.

    Counting jobs, and not seconds alone, spreads the kills over the run on a machine of any speed.
    """
    chance = random.Random(seed)
    jobs_begun, delay = chance.randint(0, 5), chance.expovariate(1 / 0.2)
    arguments = command(folder, VALIDITY, *config_file(folder, TINY), cores=2)
    with subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
    ) as run:
        while run.poll() is None and not (
            any(folder.glob(".snakemake/locks/*")) and len(list(folder.glob("logs/**/*.log"))) >= jobs_begun
        ):
            time.sleep(0.005)
        time.sleep(delay)
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    return run.returncode == -signal.SIGKILL


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_clean_values(clean, tmp_path, kill):
    attempts = (tmp_path / str(attempt) for attempt in range(10))
    folder = next(one for one in attempts if kill_at_random(one, f"{kill} {one.name}"))
    for path in folder.glob("results/**/[!.]*.nc"):
        xarray.testing.assert_equal(open_dataset(path), open_dataset(clean / path.relative_to(folder)))
    run_tiny(folder, "--unlock")
    run_tiny(folder, "--rerun-incomplete")
    assert_same_values(folder, clean)
    assert not list(folder.rglob(".partial*"))


@pytest.mark.slow
def test_a_disk_that_takes_no_more_gives_a_clear_message_and_no_half_file(clean, finished):
    """A limit on the size of files stands in for a full disk, which only root could arrange."""
    table = ROW.path("crossings")
    most = (clean / table).stat().st_size - 1000

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    run = run_tiny(finished, "--forcerun", "tabulate", succeeds=False, preexec_fn=limit_file_size)
    assert f"cannot write {table}: File too large" in run.stdout
    assert not list(finished.glob("results/crossings/*"))
    run_tiny(finished)
    assert_same_values(finished, clean)


@pytest.mark.slow
def test_results_held_open_in_a_notebook_block_nothing(clean, finished):
    with (
        xarray.open_dataset(finished / VALIDITY) as held,
        netCDF4.Dataset(finished / ROW.path("simulation"), "a"),
    ):
        run_tiny(finished, "--forcerun", "compare")
        xarray.testing.assert_equal(held, open_dataset(clean / VALIDITY))
    assert_same_values(finished, clean)


@pytest.mark.slow
def test_jobs_compile_beside_the_results_when_the_cache_cannot_be_written(clean, tmp_path):
    (tmp_path / "file").touch()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    table = ROW.path("crossings")
    run_tiny(tmp_path, target=table, env=environment)
    xarray.testing.assert_equal(open_dataset(tmp_path / table), open_dataset(clean / table))
    assert any(tmp_path.glob(".snakemake/kernels/*.kernel"))


def checkout_that_raises(folder, error):
    """A copy of the workflow whose tables fail in the noisier of the two cells."""
    root = copy_of_workflow(folder)
    edit(
        root / "scripts" / "upcross" / "methods" / "approximating.py",
        "def approximate(",
        f"def tabulate(process, names, real=tabulate):\n"
        f"    if process.sigma > 0.5:\n        raise {error}\n"
        f"    return real(process, names)\n\n\ndef approximate(",
    )
    return root


def test_a_failing_jobs_log_names_its_cell_and_the_cause(finished, tmp_path):
    root = checkout_that_raises(tmp_path / "checkout", "MemoryError('the table is too large')")
    run = run_tiny(finished, root=root, succeeds=False)
    message = "at gamma = 0.8, tau = 0, D = 0.44: MemoryError: the table is too large"
    assert (finished / "logs" / "tabulate" / f"{ROW.name}.log").read_text().strip().endswith(message)
    assert message in run.stdout


def test_a_cell_that_does_not_converge_is_flagged_and_counted(clean, finished, tmp_path):
    root = checkout_that_raises(tmp_path / "checkout", "ArithmeticError('n2 is not resolved')")
    run = run_tiny(finished, root=root)
    maps = open_dataset(finished / VALIDITY)
    failed = maps.sel(D=0.44)
    assert not failed.converged.any()
    assert (failed.verdict == 1).all()
    assert failed.ks.isnull().all()
    xarray.testing.assert_equal(maps.ks.sel(D=0.1), open_dataset(clean / VALIDITY).ks.sel(D=0.1))
    assert "Warning: in 1 cell" in run.stdout
    assert "n2 is not resolved" in (finished / "logs" / "compare.log").read_text()


@pytest.mark.slow
def test_folders_with_spaces_and_accents_and_a_config_from_windows_give_the_clean_values(clean, tmp_path):
    root = copy_of_workflow(tmp_path / "mes études" / "Zoë's $copy")
    config = "# données\r\ngrid:\r\n  gamma: 8e-1\r\n  D: [0.44, .1, 0.10]\r\n  tau: 0\r\n"
    (root / "config.yaml").write_bytes(config.encode("utf-16"))
    (root / "ça va.json").write_bytes('{"simulation": {"paths": 2e4}}'.encode("utf-8-sig"))
    folder = tmp_path / "résultats (été)"
    snakemake(folder, VALIDITY, "--configfile", root / "ça va.json", root=root)
    assert_same_values(folder, clean)
