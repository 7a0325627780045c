"""The page of findings against the committed validity.csv; the one on disk may be from another study."""

import io
import subprocess

import pytest

from validity import findings


@pytest.fixture(scope="module")
def committed():
    command = ["git", "show", ":results/validity.csv"]
    try:
        return subprocess.run(command, cwd=findings.ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs results/validity.csv under git")


def test_the_tables_follow_from_the_default_study(committed):
    assert findings.refreshed(io.BytesIO(committed)) == findings.PAGE.read_text(encoding="utf-8")


def test_the_claims_between_the_tables_hold(committed):
    hertz, stratonovich, renewal = findings.read(io.BytesIO(committed))
    assert (stratonovich.verdict[hertz.verdict == "valid"] == "valid").all()
    assert (renewal.verdict == "valid").mean() >= 0.95 and (renewal.estimated_error > 0).all()
    assert (hertz.verdict == "undecided").sum() + (stratonovich.verdict == "undecided").sum() <= 8
    assert (stratonovich.gamma[stratonovich.verdict == "undefined"] < 1).all()
    assert (hertz.peaks[(hertz.gamma > 2) & (hertz.tau == 0)] == 1).all()
    assert ((hertz.kappa_second_order_ratio < 0) == (hertz.n0_tau_cor < -2)).all()
