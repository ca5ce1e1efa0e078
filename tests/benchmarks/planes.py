"""Planes that are mixed as a wave, beside TurbSim, the matrix and hipersim, on two workers of 2 GB.

python -m tests.benchmarks.planes [turbsim] [matrix] [farm] [hipersim]

By default all parts run. `turbsim` must be on the PATH; hipersim is installed from PyPI into a venv
of its own. Every plane has u, v and w, all coherent, with a skewed u.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import machine, measured, print_table, probe
from tests.benchmarks.rotor import ROTOR, timed
from tests.benchmarks.speed import peers_python
from tests.helpers.openfast import run, turbsim_input
from tests.helpers.support import write_case

WORKERS = ("--workers", 2, "--memory-limit", "2GB")
FARM_STEPS = 9000
FARM_HEIGHTS = 71
# TurbSim factorizes once for each frequency, so a part of the duration takes that part of the time.
TURBSIM_PARTS = 10


def case_file(folder, plane, *, mixing="wave", duration=600.0, time_step=0.1, hub=100.0):
    text = ROTOR.read_text("utf-8").replace('"none"', '"iec"')
    keys = ", ".join(f"{key} = {value}" for key, value in plane.items())
    return write_case(
        folder,
        text.replace("[wind]", f'mixing = "{mixing}"\n\n[wind]'),
        plane=f"{{ {keys} }}",
        duration=duration,
        time_step=time_step,
        height=hub,
    )


def run_of(case, realizations, *flags):
    """Return the wall and CPU seconds of `run`, and all that was measured of it."""
    store = case.with_suffix(".zarr")
    done = []

    def command():
        arguments = ("run", case, "-o", store, "--realizations", realizations, *flags)
        done.append(measured(*arguments, watched=store))

    seconds = timed(command)
    shutil.rmtree(store)
    return seconds, done[0]


def both(pair, unit="s"):
    return f"{pair[0]:.3g} {unit} ({pair[1]:.3g})"


def turbsim(folder):
    """The grid of FAST.Farm's example, as the whole command for one seed with no flags."""
    grid = {"NumGrid_Y": 101, "NumGrid_Z": 35, "GridWidth": 1000, "GridHeight": 340}
    wind = {"HubHt": 175, "RefHt": 175, "URef": 12, "TimeStep": 0.1}
    turbsim_input(folder / "farm.inp", **grid, **wind, AnalysisTime=200 // TURBSIM_PARTS)
    theirs = TURBSIM_PARTS * timed(run, "turbsim", "farm.inp", folder=folder)
    plane = {"width": 1000.0, "height": 340.0, "ny": 101, "nz": 35}
    case = case_file(folder, plane, duration=200.0, hub=175.0)
    ours = np.min([run_of(case, 1)[0] for _ in range(2)], axis=0)
    return [
        (
            "101 × 35, one seed",
            both(ours),
            f"TurbSim: {both(theirs)}",
            both(theirs / ours, "×"),
            "≥ 50 ×",
        )
    ]


def matrix(folder):
    plane = {"width": 150.0, "height": 150.0, "ny": 64, "nz": 64}
    ours, theirs = (
        run_of(case_file(folder, plane, mixing=mixing), 4, *WORKERS)[0]
        for mixing in ("wave", "matrix")
    )
    return [
        (
            "64 × 64, four seeds",
            both(ours),
            f"matrix: {both(theirs)}",
            both(theirs / ours, "×"),
            "≥ 5 ×",
        )
    ]


def farm(folder):
    def run_farm(columns):
        plane = {"width": 5.0 * (columns - 1), "height": 350.0, "bottom": 5.0}
        plane |= {"ny": columns, "nz": FARM_HEIGHTS}
        case = case_file(folder, plane, duration=1800.0, time_step=1800 / FARM_STEPS, hub=150.0)
        return run_of(case, 1, *WORKERS)

    tenth, _ = run_farm(81)
    whole, done = run_farm(801)
    rotor = case_file(
        folder, {"width": 150.0, "height": 150.0, "ny": 32, "nz": 32}, mixing="matrix"
    )
    few, many = (run_of(rotor, count, *WORKERS)[0] for count in (2, 42))
    per_value = 1e9 * whole / (3 * 801 * FARM_HEIGHTS * FARM_STEPS)
    rotor_per_value = 1e9 * (many - few) / (40 * 3 * 32 * 32 * 6000)
    memory = f"client {done.client / 1e6:.0f} MB, worker {done.worker / 1e6:.0f} MB"
    return [
        (
            "801 × 71",
            both(whole),
            f"{memory}, disk {done.disk / 1e9:.1f} GB",
            "",
            "client < 500 MB",
        ),
        (
            "Each of its values",
            both(per_value, "ns"),
            f"An added seed of 32 × 32: {both(rotor_per_value, 'ns')}",
            both(per_value / rotor_per_value, "×"),
            "≤ 4 ×",
        ),
        ("801 × 71", both(whole), f"81 × 71: {both(tenth)}", both(whole / tenth, "×"), "≤ 13 ×"),
    ]


def hipersim(folder):
    python = peers_python("mann", [["hipersim==0.1.*", "mannrs==2.0.*"]])
    rows = []
    # It takes only even numbers of points.
    for columns in (80, 800):
        shape = json.dumps([FARM_STEPS, columns, 70])
        found = probe("peers.py", "hipersim_farm", json.dumps(str(folder)), shape, python=python)
        time = both(found["seconds"]) if found["is_done"] else "out of memory"
        rows.append(
            (f"hipersim, {columns} × 70", time, f"peak {found['peak'] / 1e9:.1f} GB", "", "")
        )
    return rows


def main(asked):
    parts = {part.__name__: part for part in (turbsim, matrix, farm, hipersim)}
    if set(asked) - set(parts):
        sys.exit(f"choose from: {', '.join(parts)}")
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        # The first run compiles the kernels.
        run_of(case_file(Path(name), {"width": 9.0, "height": 9.0, "ny": 3, "nz": 3}), 1)
        for part in asked or parts:
            print_table(
                ("what", "wall (CPU)", "beside", "ratio", "target"), parts[part](Path(name))
            )


if __name__ == "__main__":
    main(sys.argv[1:])
