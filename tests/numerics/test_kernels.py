import os
import shutil
import subprocess
import sys

import pytest

from studies import ROOT

FILES = {
    "scale.py": "FACTOR = 2\n",
    "inner.py": """
from scale import FACTOR
from upcross.numerics.kernels import kernel

@kernel()
def scaled(x):
    return FACTOR * x
""",
    "main.py": """
import sys
from inner import scaled
from upcross.numerics.kernels import kernel

@kernel()
def outer(x):
    return scaled(x) + 1

print(outer(eval(sys.argv[1])), "loaded" if outer.stats.cache_hits else "compiled")
""",
    "pair.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')\n",
    "fields.py": """
import scale
from pair import Pair
from upcross.numerics.kernels import kernel

@kernel()
def first(nested):
    return scale.FACTOR * nested[0].a

print(first((Pair(a=1, b=5), 0.0)))
""",
    "vectors.py": """
import numpy as np
from simd import INLINED, load, store
from upcross.numerics.kernels import kernel

@kernel(**INLINED)
def cube(x):
    return x * x * x

@kernel()
def apply(rows):
    store(rows, 0, 0, cube(load(rows, 0, 0)))

apply(rows := np.full((1, 8), 4.0))
print(rows[0, 0], "loaded" if apply.stats.cache_hits else "compiled")
""",
    "generated.py": """
import sys
from upcross.numerics.kernels import kernel

def generate(expression):
    exec(f"def force(x): return {expression}", namespace := {"__name__": "not_importable"})
    force = kernel()(namespace["force"])
    return kernel()(lambda x: force(x))

for expression in sys.argv[1].split():
    step = generate(expression)
    print(step(3.0), "loaded" if step.stats.cache_hits else "compiled")
""",
    "new_caller.py": """
import sys
from upcross.numerics.kernels import kernel

def generate(expression):
    exec(f"def force(x): return {expression}", namespace := {})
    return kernel()(namespace["force"])

forces = [generate(expression) for expression in sys.argv[1].split()]
first, last = forces[0], forces[-1]
print(kernel()(lambda x: (first(x), last(x)))(3.0))
""",
}


@pytest.fixture
def start(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def process(argument="3", program="main.py", **environment):
        place = {"PYTHONPATH": str(ROOT / "scripts"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.Popen(
            [sys.executable, "-B", tmp_path / program, argument],
            env=os.environ | place | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    return process


def printed(process):
    return process.communicate(timeout=300)[0].strip()


@pytest.mark.slow
def test_jobs_that_start_together_on_an_empty_cache_each_get_their_own_code(start):
    arguments = {"3": "7", "0.25": "1.5", "1j": "(1+2j)"}
    together = [(start(argument), answer) for argument, answer in 2 * list(arguments.items())]
    for process, answer in together:
        assert printed(process).split()[0] == answer
    for argument, answer in arguments.items():
        assert printed(start(argument)) == f"{answer} loaded"


@pytest.mark.slow
def test_another_processor_compiles_for_itself_and_evicts_nothing(start):
    assert printed(start()) == "7 compiled"
    assert printed(start(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")) == "7 compiled"
    assert printed(start()) == "7 loaded"


def test_an_edit_to_a_callee_or_a_constant_in_another_file_is_noticed(start, tmp_path):
    assert printed(start()) == "7 compiled"
    (tmp_path / "scale.py").write_text("FACTOR = 3\n")
    assert printed(start()) == "10 compiled"
    (tmp_path / "inner.py").write_text(FILES["inner.py"].replace("*", "+"))
    assert printed(start()) == "7 compiled"


def test_a_damaged_file_is_compiled_again(start, tmp_path):
    printed(start())
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(file.read_bytes()[:-100])
    assert printed(start()) == "7 compiled"
    assert printed(start()) == "7 loaded"


def test_a_cache_that_cannot_be_written_costs_one_warning(start, tmp_path):
    # Permissions do not stop root, but nobody can make a folder inside a file.
    output = printed(start(NUMBA_CACHE_DIR=str(tmp_path / "scale.py" / "cache")))
    assert output.endswith("7 compiled")
    assert output.count("Set NUMBA_CACHE_DIR") == 1


def test_an_edit_that_leaves_a_kernel_as_it_was_compiles_nothing(start, tmp_path):
    assert printed(start()) == "7 compiled"
    unrelated = "\n@kernel()\ndef other(x):\n    return x\n"
    (tmp_path / "inner.py").write_text("# A comment.\n" + FILES["inner.py"] + unrelated)
    (tmp_path / "vectors.py").write_text(FILES["vectors.py"] + unrelated)
    assert printed(start()) == "7 loaded"


@pytest.mark.slow
def test_the_options_of_a_callee_are_noticed(start, tmp_path):
    assert printed(start()) == "7 compiled"
    (tmp_path / "inner.py").write_text(FILES["inner.py"].replace("kernel()", "kernel(fastmath={'nsz'})"))
    assert printed(start()) == "7 compiled"


@pytest.mark.slow
def test_the_order_of_fields_and_a_modules_attribute_are_noticed(start, tmp_path):
    assert printed(start(program="fields.py")) == "2"
    (tmp_path / "pair.py").write_text(FILES["pair.py"].replace("a b", "b a"))
    assert printed(start(program="fields.py")) == "2"
    (tmp_path / "scale.py").write_text("FACTOR = 3\n")
    assert printed(start(program="fields.py")) == "3"


@pytest.mark.slow
def test_an_edit_to_an_overloaded_operator_is_noticed(start, tmp_path):
    simd = shutil.copy(ROOT / "scripts/upcross/numerics/simd.py", tmp_path / "simd.py")
    assert printed(start(program="vectors.py")) == "64.0 compiled"
    assert printed(start(program="vectors.py")) == "64.0 loaded"
    simd.write_text(simd.read_text().replace('_arithmetic("mul")', '_arithmetic("add")'))
    assert printed(start(program="vectors.py")) == "12.0 compiled"


def test_generated_kernels_of_one_name_are_cached_apart(start):
    assert printed(start("x+1", "generated.py")) == "4.0 compiled"
    assert printed(start("x+2", "generated.py")) == "5.0 compiled"
    assert printed(start("x+1 x+2 x-2", "generated.py")) == "4.0 loaded\n5.0 loaded\n1.0 compiled"


@pytest.mark.slow
def test_generated_kernels_from_different_processes_can_be_linked_into_one_caller(start):
    assert printed(start("x+1", "new_caller.py")) == "(4.0, 4.0)"
    assert printed(start("x+2", "new_caller.py")) == "(5.0, 5.0)"
    assert printed(start("x+1 x+2", "new_caller.py")) == "(4.0, 5.0)"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.runtime.rtsys",
        "del numba.core.compiler.CompileResult._reduce",
        "numba.core.compiler.CompileResult._reduce = lambda self, required: ()",
        "numba.core.cpu.CPUTargetOptions = object",
    ],
)
def test_a_change_to_numbas_private_names_costs_the_cache_and_one_warning(start, tmp_path, change):
    shutil.copy(ROOT / "scripts/upcross/numerics/simd.py", tmp_path)
    # numba's compiler is loaded first, so that the change hits upcross alone.
    preamble = f"import numba\nnumba.njit(lambda: 0)()\n{change}\n"
    (tmp_path / "vectors.py").write_text(preamble + FILES["vectors.py"])
    output = printed(start(program="vectors.py"))
    assert output.endswith("64.0 compiled")
    assert output.count("RuntimeWarning") == output.count("does not work with this version of numba") == 1


def test_one_module_holds_all_of_numbas_private_names():
    private = ("numba.core", "._cache", "cgutils", "_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")
    users = {
        path.name
        for path in (ROOT / "scripts").rglob("*.py")
        if any(name in path.read_text().replace("from numba.core import event", "") for name in private)
    }
    assert users == {"kernel_cache.py"}
