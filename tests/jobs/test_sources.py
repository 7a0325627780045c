import json
import os
import subprocess
import sys

import pytest

from studies import ROOT
from upcross.jobs import sources

REGISTRY_ONLY = (
    "methods/__init__.py",
    "methods/record.py",
    "methods/exact/__init__.py",
    "methods/exact/scope.py",
)
SCRIPTS = sorted((ROOT / "scripts").glob("*.py"))


def test_imports_count_wherever_they_run(tmp_path):
    script = tmp_path / "step.py"
    script.write_text(
        "import numpy\n"
        "from upcross.models import checks\n"
        "if TYPE_CHECKING:\n    import upcross.passage\n"
        "def later():\n    try:\n        from upcross.storage.axis import Axis\n    finally:\n        pass\n"
    )
    found = {str(file.relative_to(sources.PACKAGE)) for file in sources.imported([script]) - {script}}
    assert found == {
        "__init__.py",
        "models/__init__.py",
        "models/checks.py",
        "storage/__init__.py",
        "storage/axis.py",
    }


@pytest.mark.parametrize("rest", ["def last(): ...", 'TEXT = """\ndef in_a_string"""'])
def test_an_import_between_definitions_counts(tmp_path, rest):
    script = tmp_path / "step.py"
    script.write_text(f"def first(): ...\nfrom upcross.models import (\n    checks,\n)\n{rest}\n")
    assert sources.PACKAGE / "models" / "checks.py" in sources.imported([script])


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_every_module_that_a_step_loads_is_in_its_digest(script):
    report = "print(json.dumps({name: getattr(one, '__file__', None) for name, one in sys.modules.items()}))"
    loaded = json.loads(
        subprocess.check_output(
            [sys.executable, "-c", f"import json, sys, {script.stem}; {report}"],
            env=os.environ | {"PYTHONPATH": str(ROOT / "scripts")},
        )
    )
    ours = {file for name, file in loaded.items() if name.startswith("upcross")}
    assert ours <= set(
        map(
            str,
            sources.imported([script])
            | sources.LEFT_OUT
            | {sources.PACKAGE / file for file in REGISTRY_ONLY},
        )
    )
    if script.stem.endswith("_row"):
        assert not {"matplotlib", "pydantic", "scipy.linalg", "scipy.optimize"} & loaded.keys()
