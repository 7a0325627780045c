import os
import subprocess
import sys
from pathlib import Path

from upcross.layout import SNAKEFILE, make_python_safe_for_the_shell


def test_a_checkout_uses_its_own_snakefile():
    assert Path(SNAKEFILE) == Path(__file__).resolve().parents[1] / "Snakefile"


def test_an_interpreter_in_a_folder_with_a_space_survives_an_unquoted_command(tmp_path, monkeypatch):
    python = tmp_path / "my (new) environment" / "python"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("PATH", os.environ["PATH"])
    make_python_safe_for_the_shell()
    command = f"{sys.executable} -c 'import sys; print(sys.executable)'"
    assert subprocess.check_output(command, shell=True, text=True).strip() == str(python)
