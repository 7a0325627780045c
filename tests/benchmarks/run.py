"""Run the benchmarks and print their table in Markdown: `./run bench [names]`.

A benchmark is a file bench_<name>.py with a generator `lines()` of `harness.Line`. It starts on one thread.
"""

import argparse
import os
import platform
import sys
import time
from importlib import import_module, metadata
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
NAMES = sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py"))


def hardware():
    from llvmlite.binding import get_host_cpu_name

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    python = f"Python {platform.python_version()}"
    return f"{model} ({get_host_cpu_name()}), {os.cpu_count()} cores; {python}, {versions}."


def main():
    parser = argparse.ArgumentParser(prog="./run bench", description="Time upcross against its peers.")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark named {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    folders = [str(FOLDER), str(FOLDER.parent), str(FOLDER.parents[1] / "scripts")]
    sys.path[:0] = folders
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONPATH=os.pathsep.join(folders))

    from upcross.numerics.threads import set_threads

    print(hardware(), "| measure | against | ratio | target | detail |", sep="\n\n")
    print("| --- | --- | ---: | --- | --- |")
    for name in names:
        set_threads(1)
        started = time.perf_counter()
        for line in import_module(f"bench_{name}").lines():
            print("|", " | ".join(line.cells()), "|", flush=True)
        print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
