"""The time of a run of one small realization, beside that of importing the libraries.

python -m tests.benchmarks.start

Python's bytecode and the compiled kernels are cached, as they are from a user's second run on.
Times are CPU seconds of all processes. Exits with 1 if a command misses its target.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import machine, print_table
from tests.helpers.support import COMMAND, PIPELINES, write_case

REPEAT = 5
# The most that the command may take, as a multiple of the imports' time.
TARGET = 2.0
IMPORTS = "Importing xarray, zarr, numba and scipy.fft"


def cpu_seconds(arguments, folder):
    """Run a program that may write `folder`/s.zarr, and return its CPU time."""
    shutil.rmtree(folder / "s.zarr", ignore_errors=True)
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(arguments, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def small_cases(folder):
    """Write a line, a structure and a plane, each with a skewed u and one realization."""
    folders = {name: folder / name for name in ("line", "structure", "plane")}
    for each in folders.values():
        each.mkdir()
    nodes = "".join(f"node_{i},{20 * i},0,{40 + 2 * i}\n" for i in range(12))
    (folders["structure"] / "suspension.csv").write_text(f"name,x,y,z\n{nodes}")
    structure = (PIPELINES / "suspension.toml").read_text("utf-8")
    rotor = (PIPELINES / "rotor.toml").read_text("utf-8")
    grid = "{ width = 150.0, height = 150.0, ny = 5, nz = 5 }"
    minute = {"duration": 60.0, "realizations": 1}
    return {
        "a line of 9 points": write_case(folders["line"], realizations=1),
        "a structure of 12 nodes": write_case(folders["structure"], structure, **minute),
        "a plane of 5 × 5": write_case(folders["plane"], rotor, plane=grid, **minute),
    }


def main(folder):
    store = folder / "s.zarr"
    cases = small_cases(folder)
    line = cases["a line of 9 points"]
    targeted = {
        f"`run` of {name}": [*COMMAND, "run", case, "-o", store] for name, case in cases.items()
    }
    script = "import sys, wavefield; wavefield.run(*sys.argv[1:])"
    programs = {
        IMPORTS: [sys.executable, "-c", "import xarray, zarr, numba, scipy.fft"],
        **targeted,
        "The line with `--workers 1`": [*COMMAND, "run", line, "-o", store, "--workers", "1"],
        "The line by `wavefield.run`, which opens it": [sys.executable, "-c", script, line, store],
    }
    seconds = {name: [] for name in programs}
    # Turn about, so that a machine that drifts treats all alike. The first turn fills the caches.
    for _ in range(1 + REPEAT):
        for name, arguments in programs.items():
            seconds[name].append(cpu_seconds(arguments, folder))
    best = {name: min(times) for name, times in seconds.items()}
    ratios = {name: time / best[IMPORTS] for name, time in best.items()}
    rows = [
        (name, f"{best[name]:.2f} s", f"{ratio:.2f}", f"≤ {TARGET:g}" if name in targeted else "")
        for name, ratio in ratios.items()
    ]
    print_table(("what", "CPU time", "of the imports'", "target"), rows)
    return [name for name in targeted if ratios[name] > TARGET]


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        missed = main(Path(name))
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
