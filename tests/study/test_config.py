import re

import numpy as np
import pytest
import yaml

from studies import ROOT
from upcross.methods.registry import APPROXIMATIONS
from upcross.models import checks, oscillator
from upcross.models.system import MAX_LEVEL
from upcross.study import axes, sections, settings
from upcross.study.config import study_of
from upcross.study.reading import merge, read_settings
from upcross.study.sections import ConfigError

CLEAN = """\
# Étude à bruit coloré
grid:
  gamma: [0.5]
  D: [0.001, 1.0]
  tau: [0.0, 0.5]
simulation:
  paths: 200000
  seed: 10
"""
JSON = (
    '{\n\t"grid": {"gamma": [0.5], "D": [1e-3,1], "tau": [0,0.5]},\n'
    '\t"simulation": {"paths": 2e5, "seed": 10}\n}'
)
MANUAL = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def study_from(*contents):
        layers = []
        for content in contents:
            (tmp_path / "c.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
            layers.append(read_settings(tmp_path / "c.yaml"))
        study = study_of(merge(layers))
        study.check_cells()
        return study

    return study_from


SPELLINGS = {
    "1e-3": CLEAN.replace("0.001", "1e-3"),
    "2e5 paths": CLEAN.replace("200000", "2e5"),
    "underscores": CLEAN.replace("200000", "200_000"),
    "a leading zero": CLEAN.replace("seed: 10", "seed: 010"),
    "quotes": CLEAN.replace("[0.5]", '["0.5"]'),
    "a number for a list": CLEAN.replace("[0.5]", "0.5"),
    "a value twice": CLEAN.replace("1.0]", "1, 1.0]"),
    "minus zero": CLEAN.replace("[0.0,", "[-0.0, 0,"),
    "unsorted": CLEAN.replace("[0.001, 1.0]", "[1.0, 0.001]"),
    "a list without spaces": CLEAN.replace("[0.0, 0.5]", "[0,0.5]"),
    "a block list": CLEAN.replace(" [0.0, 0.5]", "\n    - 0\n    - .5"),
    "a falling range": CLEAN.replace("[0.001, 1.0]", "{from: 1, to: 1e-3, points: 2}"),
    "an empty section": CLEAN + "model:\n  # x0: 0\nexact: {}\n",
    "a typeset minus": CLEAN + "model: {x0: −1}",
    "a method alone": CLEAN + "methods: renewal",
    "no-break spaces": CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "a legacy code page": CLEAN.encode("cp1252"),
    "JSON with tabs": JSON,
    "JSON in UTF-16": JSON.encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_settings(load, spelling):
    expected = {"grid": {"gamma": [0.5], "D": [0.001, 1.0], "tau": [0.0, 0.5]}, "simulation": {"seed": 10}}
    # Snakemake compares settings by their repr, in which 1 differs from 1.0.
    assert repr(load(SPELLINGS[spelling]).settings()) == repr(study_of(expected).settings())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {gama: 1}", r"grid\.gama: .*did you mean grid\.gamma\?"),
        ("grid: {d: 1}", r"grid\.d: .*did you mean grid\.D\?"),
        ("tolerance: 0.1", r"tolerance: .*did you mean validity\.tolerance\?"),
        ("simulations: {paths: 10}", r"simulations: .*did you mean simulation\?"),
        ("model: {zzz: 1}", r"model\.zzz: .*keys here are omega0, x0"),
        ("grid: {D: {form: 1, to: 2, points: 3}}", r"grid\.D\.form: .*did you mean grid\.D\.from\?"),
        ("grid:\n  D: 1\n  D: 2", r"grid\.D: is given twice, on lines 2 and 3"),
        ("grid: {D: 1}\ngrid: {tau: 0}", r"grid: is given twice"),
        ('{"grid": {"D": 1, "D": 2}}', r"grid\.D: is given twice"),
        ("grid:\n  D: 0,5", r"grid\.D: .*decimals with a point"),
        ("grid:\n  tau: [0,05]", r"grid\.tau: .*decimals with a point"),
        ("grid:\n  tau: [0, 0,5, 1]", r"grid\.tau: 0,5 .*decimals with a point"),
        ("grid:\n  tau: [0,5; 1,5]", r"grid\.tau: .*decimals with a point"),
        ("grid:\n  gamma: [0,5]", r"grid\.gamma: .*decimals with a point"),
        ("grid:\n  D: {from: 1,5, to: 3, points: 4}", r"grid\.D: .*decimals with a point"),
        ("model: {x0: -1,5}", r"model: .*decimals with a point"),
        ("simulation:\n  paths: 200,000", r"simulation\.paths: .*thousands"),
        ("grid:\n  D: 0.1, 0.2", r"grid\.D: .*brackets"),
        ("grid: {D: [-1, 1]}", r"grid\.D: must be above 0"),
        ("grid: {tau: -1}", r"grid\.tau: must be 0 \(white noise\) or above"),
        ("grid: {D: .inf}", r"grid\.D: must be finite"),
        ("grid: {gamma: [1, nan]}", r"grid\.gamma: must be finite"),
        ("model: {v0: 1e999}", r"model\.v0: must be finite"),
        ("model: {x0: 1}", r"model\.x0: must be below the threshold"),
        ("model: {threshold: -2}", r"model\.x0: must be below the threshold \(-2\)"),
        ("grid: {D: []}", r"grid\.D: is empty"),
        ("grid: {D: {}}", r"grid\.D: is empty"),
        ("grid:\n  tau:", r"grid\.tau: is empty"),
        ("simulation:\n  seed:", r"simulation\.seed: has no value"),
        ("grid: {tau: {from: 0, to: 1, points: 3}}", r"grid\.tau: .*spacing: linear"),
        ("grid: {tau: {points: 3}}", r"grid\.tau: .*add from and to"),
        ("grid: {D: {points: 1}}", r"grid\.D: a range needs 2 points or more"),
        ("grid: 3", r"grid: is a section"),
        ("simulation: {paths: 10.5}", r"simulation\.paths: must be a whole number"),
        ("validity: {tolerance: 2}", r"validity\.tolerance: .*write 0\.02"),
        ("exact: {coloured: perhaps}", r"exact\.coloured: must be true or false"),
        ("methods: [herz]", r"methods: must be one of hertz"),
        ("methods: ['$(touch x)']", r"methods: must be one of hertz"),
        ("model: {initial_noise: '<b>{x}; ls'}", r"model\.initial_noise: must be one of zero"),
        ("grid: {D: ['../1']}", r"grid\.D: must be a number"),
        ("grid:\n\tD: 1", r".*line 2: .*spaces, not tabs"),
        ("grid: {D: &a [*a]}", r"grid\.D: is nested too deeply"),
        ("grid: " + "[" * 3000, r".*line 1: is nested too deeply"),
        ('{"a": ' * 3000 + "1" + "}" * 3000, r".*line 1: is nested too deeply"),
        ("grid:\n" + "- " * 3000 + "1", r".*line 2: is nested too deeply"),
        ("? " * 3000 + "1", r".*line 1: is nested too deeply"),
        (
            f"a: &a [{'1, ' * 500}]\nb: &b [{'*a, ' * 500}]\nc: [{'*b, ' * 500}]",
            r".*line 2: over 20,000 values",
        ),
        (f"grid: {{D: [{'1' * 200_000}]}}", r"grid\.D: must be finite"),
        ("- 1", r".*key: value"),
        ("grid: {gamma: 1e-9}", r"grid\.gamma: .*past the limits"),
        ("grid: {gamma: 1e9}", r"grid\.gamma: .*past the limits"),
        ("grid: {tau: 1e-12}", r"grid\.tau: .*use 0 for white noise"),
        ("grid: {D: [1e-30, 1]}", r"grid\.D: past the limits.*D = 1e-30"),
        ("grid: {D: {points: 1e12}}", r"grid\.D\.points: .*1 to 1,000"),
        ("grid: {D: {points: 1000}, gamma: {points: 1000}}", r"grid: 3,000,000 cells are past the limit"),
        ("grid: {D: {points: 500}}\ncells_per_job: 1", r"cells_per_job: 24,000 rows"),
        ("simulation: {paths: 1e12}", r"simulation\.paths: .*1,000,000,000"),
        ("model: {omega0: 1e200}\ngrid: {gamma: 1e200, tau: 0}", r"model"),
    ],
    ids=lambda text: text[:50],
)
def test_a_mistake_is_refused_in_one_line_that_names_the_key(load, text, message):
    with pytest.raises(ConfigError) as refusal:
        load(text)
    assert re.match(message, str(refusal.value))
    assert "\n" not in str(refusal.value)


def test_several_mistakes_are_told_at_once(load):
    with pytest.raises(ConfigError, match=r"grid\.D: .*\nvalidity\.tolerance: "):
        load("grid: {D: []}\nvalidity: {tolerance: 0}")


def test_ranges_are_numpys(load):
    grid = load("grid: {tau: {from: 0, to: 0.9, points: 4, spacing: linear}}").grid
    np.testing.assert_allclose(grid.gamma, np.geomspace(0.04, 20, 16), rtol=1e-11)
    assert grid.tau == (0, 0.3, 0.6, 0.9)


def test_a_refined_range_keeps_the_rows_of_the_coarse_one(load):
    def names(study):
        return {row.name for row in study.rows()}

    assert names(load("")) < names(load("grid: {gamma: {points: 31}}"))


def test_a_whole_range_inherits_nothing_and_part_of_one_the_rest(load):
    linear = "grid: {D: {from: 1, to: 3, points: 5, spacing: linear}}"
    assert load(linear, "grid: {D: {from: 1, to: 100, points: 3}}").grid.D == (1, 10, 100)
    assert load(linear, "grid: {D: {points: 3}}").grid.D == (1, 2, 3)


def test_rows_cover_each_cell_once_under_distinct_names():
    grid = {"gamma": [0.1, 0.1 + 1e-16, 2], "D": [1e-5, 1, 2, 3, 1e20], "tau": [0, 1]}
    rows = study_of({"grid": grid, "cells_per_job": 2}).rows()
    cells = [(cell["tau"], cell["gamma"], cell["D"]) for row in rows for cell in row.cells]
    assert cells == [(tau, gamma, D) for tau in grid["tau"] for gamma in grid["gamma"] for D in grid["D"]]
    assert len({row.name for row in rows}) == len(rows) == 18
    assert all(re.fullmatch(r"[\w.-]+", row.name) for row in rows)


def test_settings_make_the_same_study_again():
    study = study_of({"methods": ["series2"], "simulation": {"seed": 2**63 - 1}})
    assert study_of(study.settings()) == study
    assert study.methods == ("hertz", "stratonovich", "series2")


def leaves(settings, prefix=""):
    for key, value in settings.items():
        if isinstance(value, dict) and not prefix:
            yield from leaves(value, f"{key}.")
        else:
            yield prefix + key


def test_config_yaml_holds_every_key_at_its_default():
    shipped = read_settings(ROOT / "config.yaml")
    assert list(leaves(shipped)) == list(leaves(study_of({}).settings()))
    assert study_of(shipped) == study_of({})


def test_the_manual_lists_every_key_with_its_default():
    table = MANUAL.partition("## Keys")[2].partition("##")[0]
    documented = dict(re.findall(r"(?m)^\| `([\w.]+)` \| `(.+?)` \|", table))
    assert list(documented) == list(leaves(study_of({}).settings()))
    for name, default in documented.items():
        section, _, key = name.rpartition(".")
        setting = {key: yaml.safe_load(default)}
        assert study_of({section: setting} if section else setting) == study_of({})
    assert all(method in table for method in APPROXIMATIONS)


def test_the_manual_states_the_limits_that_are_enforced():
    table = MANUAL.partition("## Limits")[2]
    stated = [float(text.replace(",", "")) for text in re.findall(r"\b\d[\d,.e-]*\d\b", table)]
    sizes = [axes.MAX_POINTS, sections.MAX_CELLS, settings.MAX_ROWS, checks.MAX_PATHS]
    assert stated == [*oscillator.GAMMA_RANGE, *oscillator.TAU_RANGE, MAX_LEVEL, *sizes]
