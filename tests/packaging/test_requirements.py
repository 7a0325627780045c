"""pyproject.toml, the pins, the conda environment and the source agree on what upcross needs."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import upcross

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
DEPENDENCIES = PYPROJECT["project"]["dependencies"]
DECLARED = {
    "requirements": DEPENDENCIES + PYPROJECT["dependency-groups"]["build"],
    "requirements-dev": PYPROJECT["dependency-groups"]["dev"],
    "requirements-bench": DEPENDENCIES + PYPROJECT["project"]["optional-dependencies"]["bench"],
}


def pins(name):
    lines = (ROOT / "envs" / f"{name}.txt").read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


def versions(name):
    return {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in pins(name)}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_conda_environment_lists_the_dependencies_of_pyproject():
    environment = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())
    assert environment["dependencies"] == ["python" + PYPROJECT["project"]["requires-python"], *DEPENDENCIES]


def test_conda_environment_names_only_channels_that_exist():
    """conda 26.7 tries to download from `nodefaults`."""
    environment = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())
    assert environment["channels"] == ["conda-forge", "bioconda"]


@pytest.mark.parametrize("name", DECLARED)
def test_pins_are_exact_versions_without_urls(name):
    assert all([part.operator for part in pin.specifier] == ["=="] and not pin.url for pin in pins(name))


@pytest.mark.parametrize("name", DECLARED)
def test_pins_satisfy_pyproject(name):
    pinned = versions(name)
    for requirement in map(Requirement, DECLARED[name]):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_pins_that_share_an_environment_agree():
    study, dev = versions("requirements"), versions("requirements-dev")
    assert study | dev == dev | study


def test_every_package_that_the_source_imports_is_a_declared_dependency():
    sources = [*ROOT.glob("scripts/**/*.py"), *ROOT.glob("examples/*.py")]
    imported = {package for path in sources for package in imported_packages(path)}
    declared = {canonicalize_name(Requirement(line).name) for line in DEPENDENCIES}
    providers = packages_distributions()
    undeclared = {
        package
        for package in imported - sys.stdlib_module_names - {"upcross"}
        if declared.isdisjoint(map(canonicalize_name, providers.get(package, [package])))
    }
    assert not undeclared


def test_citation_names_the_current_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == upcross.__version__
