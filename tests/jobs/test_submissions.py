"""What the profiles book, as Snakemake works it out for a dry run."""

import json
import math
import os

import pytest

from studies import QUICK, ROOT, config_file, snakemake

PROFILE = ROOT / "workflow" / "profiles" / "slurm"
RELEASED_PROFILE = ROOT / "tests" / "released" / "ea54460" / "study" / "workflow" / "profiles" / "slurm"
ATLAS = QUICK.with_name("atlas.yaml")

# Each group of rows, and each step outside one, with its steps' predicted seconds on one core.
LISTING = """
include: {snakefile!r}

import atexit, json

@atexit.register
def list_submissions():
    rows = [job for job in workflow.dag.jobs if job.rule.name in steps]
    listed = []
    for submission in {{workflow.dag.get_job_group(job) or job for job in rows}}:
        jobs = list(submission) if submission.is_group() else [submission]
        listed.append(dict(
            cpus=submission.threads,
            minutes=submission.resources.runtime,
            mb=submission.resources.mem_mb,
            threads=[job.threads for job in jobs],
            step_mb=[job.resources.mem_mb for job in jobs],
            seconds=[steps[job.rule.name].resources(job.wildcards).cost.seconds for job in jobs],
        ))
    print("Submissions:", json.dumps(listed))
"""


def submissions(folder, *arguments, profile=PROFILE, cores=4, **options):
    (folder / "Snakefile").write_text(LISTING.format(snakefile=str(ROOT / "Snakefile")))
    arguments = ["compare", "--dry-run", "--quiet=all", "--profile", profile, *arguments]
    printed = snakemake(folder, *arguments, cores=cores, root=folder, **options).stdout
    return json.loads(printed.partition("Submissions:")[2].splitlines()[0])


def assert_books_what_it_uses(submission):
    assert set(submission["threads"]) == {submission["cpus"]}
    assert submission["mb"] == max(submission["step_mb"])
    # Compiling every kernel takes 20 s, and starting a step 2 s.
    run = 20 + sum(2 + seconds / submission["cpus"] for seconds in submission["seconds"])
    assert 3 * run <= 60 * submission["minutes"] <= 240 + 6 * run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "cores", "components"),
    [(PROFILE, 4, 24), (RELEASED_PROFILE, 4, 24), (PROFILE, 16, 111), (PROFILE, 1, 1)],
    ids=["shipped", "released", "wide with a last group of one", "ungrouped"],
)
def test_the_default_studys_rows_book_one_cpu_and_their_time(tmp_path, profile, cores, components):
    booked = submissions(tmp_path, f"--group-components=rows={components}", profile=profile, cores=cores)
    assert len(booked) == math.ceil(112 / components)
    for submission in booked:
        assert submission["cpus"] == 1
        assert_books_what_it_uses(submission)


@pytest.mark.thorough
def test_the_atlas_books_what_it_uses(tmp_path):
    booked = submissions(tmp_path, "--configfile", ATLAS, cores=16)
    assert sum(len(submission["threads"]) for submission in booked) == 1600
    assert len(booked) == 46
    for submission in booked:
        assert_books_what_it_uses(submission)


@pytest.mark.parametrize("profile", [PROFILE, RELEASED_PROFILE], ids=["shipped", "released"])
def test_a_step_that_is_worth_several_threads_is_submitted_alone(tmp_path, profile):
    settings = {"grid": {"gamma": [0.4, 0.8], "D": 0.44, "tau": 0}, "simulation": {"paths": 10**9}}
    booked = submissions(tmp_path, *config_file(tmp_path, settings), profile=profile, cores=16)
    assert sorted(submission["threads"] for submission in booked) == [[1] * 6, [16], [16]]
    for submission in booked:
        assert_books_what_it_uses(submission)


@pytest.mark.slow
def test_a_step_needs_more_work_for_each_thread_on_a_cluster_than_locally(tmp_path):
    settings = {"grid": {"gamma": 0.8, "D": 0.44, "tau": 0}, "simulation": {"paths": 5 * 10**7}}
    for profile, threads in ((PROFILE, 1), ("none", 3)):
        booked = submissions(tmp_path, *config_file(tmp_path, settings), profile=profile)
        assert max(submission["cpus"] for submission in booked) == threads


def test_a_time_that_the_user_sets_is_booked_for_each_step(tmp_path):
    (submission,) = submissions(tmp_path, "--configfile", QUICK, "--set-resources=simulate:runtime=60")
    assert 6 * 60 + 3 < submission["minutes"] < 6 * 60 + 10


@pytest.mark.slow
def test_a_step_takes_no_more_threads_than_its_submission_booked(tmp_path):
    settings = {"grid": {"gamma": 0.8, "D": 0.44, "tau": 0}, "simulation": {"paths": 10**9}}
    arguments, inside = config_file(tmp_path, settings), os.environ | {"SLURM_CPUS_PER_TASK": "3"}
    for mode, threads in (("remote", 3), ("default", 16)):
        booked = submissions(tmp_path, f"--mode={mode}", *arguments, cores=16, env=inside)
        assert max(submission["cpus"] for submission in booked) == threads
