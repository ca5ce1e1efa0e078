"""A rotor plane beside TurbSim, hipersim and mannrs, on one core, and a sweep on two.

python -m tests.benchmarks.rotor [turbsim] [mann] [seeds] [sweep] [large] [exports]

By default all parts run but `exports`, which writes a plane of 6 GB in each format. The table has
the ratios among those that did. `turbsim` must be on the PATH; the other peers are installed from
PyPI into a venv of their own.
"""

import contextlib
import json
import os
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import machine, measured, print_table, probe
from tests.benchmarks.speed import peers_python
from tests.helpers.openfast import run, turbsim_input
from tests.helpers.support import PIPELINES

ROTOR = PIPELINES / "rotor.toml"
MANY = 17
REPEAT = 2
SWEEP_ROWS = 200
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
TARGETS = [
    ("Each added Gaussian seed", "TurbSim", "≥ 100 ×"),
    ("Each added Gaussian seed", "hipersim", "≥ 1.5 ×"),
    ("Each added Gaussian seed", "mannrs", "≥ 1.5 ×"),
    ("Each added skewed seed", "TurbSim", "≥ 75 ×"),
    ("`run` of one skewed seed", "TurbSim", "≥ 5 ×"),
    ("Each added skewed seed and its `.bts`", "TurbSim", ""),
    ("`run` and `export` of one skewed seed", "TurbSim", ""),
    ("A sweep of 200 rows to `.bts`", "TurbSim, 200 seeds on two cores", "≥ 60 ×"),
    ("The same, with each row verified", "TurbSim, 200 seeds on two cores", ""),
]


@contextlib.contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def timed(work, *arguments, **options):
    """Wall seconds, and the CPU seconds of every process that `work` starts."""

    def now():
        return np.array(
            [time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    start = now()
    work(*arguments, **options)
    return now() - start


def turbsim_rotor(path):
    grid = {"NumGrid_Y": 32, "NumGrid_Z": 32, "GridWidth": 150, "GridHeight": 150}
    wind = {"HubHt": 100, "RefHt": 100, "URef": 12, "TimeStep": 0.1, "AnalysisTime": 600}
    return turbsim_input(path, **grid, **wind)


def turbsim(folder):
    turbsim_rotor(folder / "rotor.inp")
    return {"TurbSim": timed(run, "turbsim", "rotor.inp", folder=folder)}


def turbsim_on_two_cores(folder):
    """The time of the sweep's seeds, from two that run side by side with one thread each."""
    names = [turbsim_rotor(folder / f"seed_{seed}.inp").name for seed in range(2)]
    one_thread = os.environ | ONE_THREAD | {"OPENBLAS_NUM_THREADS": "1"}

    def side_by_side():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda name: run("turbsim", name, folder=folder, env=one_thread), names))

    return timed(side_by_side) * SWEEP_ROWS / 2


def mann(folder):
    python = peers_python("mann", [["hipersim==0.1.*", "mannrs==2.0.*"]])
    return {
        name: np.array(
            probe("peers.py", name, json.dumps(str(folder)), python=python, **ONE_THREAD)
        )
        for name in ("hipersim", "mannrs")
    }


def _commands(folder, count, order):
    """The seconds of `run`, and of `export` if the wind is skewed."""
    work = Path(tempfile.mkdtemp(dir=folder))
    flags = "--realizations", count, "--order", order, "--workers", 1
    seconds = [timed(measured, "run", ROTOR, "-o", work / "s.zarr", *flags)]
    if order == 3:
        seconds.append(timed(measured, "export", work / "s.zarr", "-o", work / "{realization}.bts"))
    shutil.rmtree(work)
    return seconds


def seeds(folder):
    # The first run compiles the kernels.
    _commands(folder, 1, 3)
    keys = [(count, order) for order in (2, 3) for count in (1, MANY)]
    turns = [{key: _commands(folder, *key) for key in keys} for _ in range(REPEAT)]
    best = {key: np.min([turn[key] for turn in turns], axis=0) for key in keys}
    added = {order: (best[MANY, order] - best[1, order]) / (MANY - 1) for order in (2, 3)}
    return {
        "Each added Gaussian seed": added[2][0],
        "Each added skewed seed": added[3][0],
        "`run` of one skewed seed": best[1, 3][0],
        "Each added skewed seed and its `.bts`": added[3].sum(axis=0),
        "`run` and `export` of one skewed seed": best[1, 3].sum(axis=0),
    }


def sweep(folder):
    """10 speeds by 20 seeds, with a skewed u, on two workers."""
    rows = [f"{6 + 2 * (row // 20)},{row % 20},1\n" for row in range(SWEEP_ROWS)]
    table = folder / "table.csv"
    table.write_text("wind.mean_speed,seed,realizations\n" + "".join(rows))
    output = folder / "sweep"
    command = ("sweep", ROTOR, table, "-o", output, "--export", "{name}.bts", "--no-stores")
    found = {"TurbSim, 200 seeds on two cores": turbsim_on_two_cores(folder)}
    for what, flags in (
        ("A sweep of 200 rows to `.bts`", ["--no-verify"]),
        ("The same, with each row verified", []),
    ):
        found[what] = timed(measured, *command, "--workers", 2, *flags)
        assert len(list(output.glob("*.bts"))) == SWEEP_ROWS
        shutil.rmtree(output)
    return found


def large(folder):
    rows = []
    for side in (32, 64):
        text = ROTOR.read_text("utf-8").replace('"none"', '"iec"').replace("= 32", f"= {side}")
        (folder / "case.toml").write_text(text, "utf-8")
        store = folder / "s.zarr"
        flags = ("--workers", 2, "--memory-limit", "2GB")
        for command in (
            ("run", folder / "case.toml", "-o", store, "--realizations", 4),
            ("export", store, "-o", folder / "{realization}.bts", "--overwrite"),
        ):
            done = []
            seconds = timed(
                lambda *words, keep=done.append: keep(measured(*words)), *command, *flags
            )
            rows.append(
                (
                    f"{side} × {side}, `{command[0]}`",
                    _both(seconds),
                    f"{done[0].worker / 1e6:.0f} MB",
                )
            )
        shutil.rmtree(store)
    print_table(("4 seeds, all coherent", "wall (CPU)", "worker's peak"), rows)


def exports(folder):
    plane = "{ width = 4000, height = 350, ny = 801, nz = 71, bottom = 2 }"
    changes = (f"domain.plane={plane}", "domain.duration=1800", "domain.time_step=0.2")
    store = folder / "farm.zarr"
    settings = [word for change in changes for word in ("--set", change)]
    measured("run", PIPELINES / "farm.toml", "-o", store, *settings)
    time_exports(store, folder / "files")
    shutil.rmtree(store)


def time_exports(store, output):
    rows = []
    for name in ("wind.bts", "wind.wnd", "wind.bin", "wind.nc", "wind.mat", "Low.bts"):
        flags = ("--turbines", PIPELINES / "turbines.csv") if name == "Low.bts" else ()
        output.mkdir()
        done = measured("export", store, "-o", output / name, *flags)
        size = sum(file.stat().st_size for file in output.iterdir())
        rows.append(
            (
                name,
                f"{size / 1e9:.2f} GB",
                _both((done.seconds, done.cpu)),
                f"{done.client / 1e6:.0f} MB",
            )
        )
        shutil.rmtree(output)
    print_table(("801 × 71 points", "files", "wall (CPU)", "peak"), rows)


def _both(pair, unit="s"):
    return "" if pair is None else f"{pair[0]:.3g} {unit} ({pair[1]:.3g})"


def main(asked):
    parts = {part.__name__: part for part in (turbsim, mann, seeds, sweep, large, exports)}
    if set(asked) - set(parts):
        sys.exit(f"choose from: {', '.join(parts)}")
    print(machine())
    found = {}
    with tempfile.TemporaryDirectory() as name:
        for part in asked or [part for part in parts if part != "exports"]:
            with one_core() if part in ("turbsim", "mann", "seeds") else contextlib.nullcontext():
                found |= parts[part](Path(name)) or {}
    rows = []
    for ours, peer, target in TARGETS:
        a = found.get(ours)
        b = found.get(peer)
        ratio = None if a is None or b is None else b / a
        if a is not None or b is not None:
            rows.append((ours, _both(a), f"{peer}: {_both(b)}", _both(ratio, "×"), target))
    print_table(("what", "wall (CPU)", "beside", "ratio", "target"), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
