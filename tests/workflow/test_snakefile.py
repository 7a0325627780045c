import os
import re

import pytest

from studies import QUICK, ROOT, VALIDITY, planned, snakemake


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid:\n  D: 0.1\n  D: 0.2\n", "grid.D: is given twice"),
        ("grid:\n  D: 1e-30\n", "grid.D: past the limits"),
    ],
)
def test_a_bad_config_is_refused_in_a_few_lines_before_any_job(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    printed = snakemake(tmp_path, "--configfile", tmp_path / "bad.yaml", succeeds=False).stdout
    assert message in printed
    assert len(printed.splitlines()) <= 4
    assert not (tmp_path / "results").exists()


def test_snakemakes_decoding_error_is_the_one_that_the_manual_explains(tmp_path):
    (tmp_path / "wide.yaml").write_text("cells_per_job: 1", encoding="utf-16")
    printed = snakemake(tmp_path, "--configfile", tmp_path / "wide.yaml", succeeds=False).stdout
    error = "UnicodeDecodeError: 'utf-8' codec can't decode byte"
    assert error in printed
    assert error in (ROOT / "docs" / "config.md").read_text(encoding="utf-8")


def test_the_command_line_wins_over_a_file_and_that_over_the_defaults(tmp_path):
    jobs = planned(tmp_path, VALIDITY, "--configfile", QUICK, "--config", "grid={gamma: [1e-1, 2]}")
    assert (jobs["simulate"], jobs["solve_exactly"]) == (4, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "snakefile",
    [
        'configfile: "mine.yaml"\ninclude: {0!r}',
        'config = {{"mine": {{"grid": {{"tau": 0}}}}}}\n'
        'module maps:\n    snakefile: {0!r}\n    config: config["mine"]\nuse rule * from maps',
    ],
    ids=["include", "module"],
)
def test_another_snakefiles_settings_lie_over_the_defaults(tmp_path, snakefile):
    (tmp_path / "mine.yaml").write_text("grid: {tau: 0}")
    (tmp_path / "Snakefile").write_text(snakefile.format(str(ROOT / "Snakefile")))
    assert planned(tmp_path, VALIDITY, root=tmp_path)["simulate"] == 16


def test_the_default_study_has_a_job_for_each_row(tmp_path):
    jobs = planned(tmp_path, VALIDITY)
    assert jobs == {"tabulate": 48, "approximate": 48, "simulate": 48, "solve_exactly": 16, "compare": 1}


@pytest.mark.slow
def test_the_atlas_is_500_rows_and_planned_without_the_heavy_libraries(tmp_path):
    printed = snakemake(
        tmp_path,
        *("--dry-run", "--quiet", "rules", "--configfile", ROOT / "workflow" / "studies" / "atlas.yaml"),
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
    ).stdout
    imported = set(re.findall(r"(?m)^import time:.*\| +(\S+)$", printed))
    assert re.search(r"simulate +500", printed)
    assert "upcross.jobs.plan" in imported
    assert not imported & {"numba", "scipy", "xarray", "matplotlib", "netCDF4"}
