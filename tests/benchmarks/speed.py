"""Speed beside the hardware's ceiling and beside peers, all measured in this one run.

python -m tests.benchmarks.speed

The peers are installed from PyPI into a venv of their own, in the temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import machine, measured, print_table, probe, run_and_delete
from tests.benchmarks.probes import LATTICE
from tests.helpers.support import CASE_TEXT, PIPELINES, write_case

CORES = len(os.sched_getaffinity(0))
REPEAT = 3


def peers_python(name="peers", installs=(["pyconturb==2.7.*"], ["--no-deps", "UQpy==4.2.*"])):
    folder = Path(tempfile.gettempdir(), f"wavefield-{name}-{os.getuid()}")
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        for wanted in installs:
            pip = [folder / "bin/pip", "install", "--quiet", *wanted]
            subprocess.run(pip, check=True, stdout=sys.stderr)
        (folder / "ready").touch()
    return folder / "bin/python"


def own(name, *arguments, **settings):
    return probe("probes.py", name, *map(json.dumps, arguments), **settings)


def added(case, few, many, *flags):
    """Yield the seconds for each added realization and the memory: on all cores, then on one."""
    runs = {(workers, count): [] for count in (few, many) for workers in (CORES, 1)}
    for workers, count in [*runs] * REPEAT:
        run = run_and_delete(case, "--realizations", count, "--workers", workers, *flags)
        runs[workers, count].append(run)
    for workers in (CORES, 1):
        short, long = (min(runs[workers, n], key=lambda run: run.seconds) for n in (few, many))
        yield (long.seconds - short.seconds) / (many - few), f"{long.worker / 1e6:.0f} MB"


def dense_case(folder):
    """The probes' lattice, with a real bispectrum that couples every pair."""
    return write_case(
        folder,
        CASE_TEXT.replace("[domain]", "[domain]\nperiodic = true"),
        points=LATTICE.ring,
        duration=LATTICE.duration,
        bispectrum='{ model = "quadratic", skewness = 0.3 }',
    )


def rate(value):
    return f"{value / 1e9:.3g}e9 /s" if value > 1e9 else f"{value / 1e6:.3g}e6 /s"


def against_targets(folder):
    python, bridge, dense = peers_python(), PIPELINES / "bridge.toml", dense_case(folder)
    run_and_delete(dense, "--engine", "stored", "--realizations", 32)
    # Turn about, so that a machine that drifts treats both alike.
    turns = [(own("gemm") / 12, own("kernel", "float32", 256, CORES)) for _ in range(REPEAT)]
    ceiling, kernel = map(max, zip(*turns, strict=True))
    gemm_gain = ceiling / (own("gemm", OPENBLAS_NUM_THREADS="1") / 12)
    stored, alone = added(dense, 1024, 5120, "--engine", "stored")
    convolved, lone = added(bridge, 20, 820)
    gaussian, through = own("gaussian"), LATTICE.pairs / stored[0]
    uqpy = {n: probe("peers.py", "uqpy", n, python=python) for n in (100, 2048)}
    by_chunk = probe("peers.py", "pyconturb", python=python)
    chunk = min(by_chunk, key=by_chunk.get)
    rows = [
        ("Kernel, real B", rate(kernel), f"GEMM ÷ 12: {rate(ceiling)}", f"{kernel / ceiling:.0%}"),
        ("`run --engine stored`", rate(through), "The same", f"{through / ceiling:.0%}"),
        *(
            ("The same", "", f"UQpy, {n} at once: {rate(peer)}", f"{through / peer:.0f} ×")
            for n, peer in uqpy.items()
        ),
        (
            "Bridge, one worker",
            f"{1e3 * lone[0]:.1f} ms",
            f"Bare Gaussian: {1e3 * gaussian:.1f} ms",
            f"{lone[0] / gaussian:.1f} ×",
        ),
        (
            "Bridge",
            f"{1e3 * convolved[0]:.1f} ms",
            f"PyConTurb, `nf_chunk` {chunk}: {by_chunk[chunk]:.2f} s",
            f"{by_chunk[chunk] / convolved[0]:.0f} ×",
        ),
        *(
            (f"{name}, 1 to {CORES} workers", "", f"GEMM: {gemm_gain:.2f} ×", f"{a / b:.2f} ×")
            for name, a, b in (("Stored", alone[0], stored[0]), ("Bridge", lone[0], convolved[0]))
        ),
    ]
    targets = ["≥ 85%", "≥ 60%", "≥ 1000 ×", "", "≤ 4 ×", "≥ 150 ×", "≥ 1.7 ×", "≥ 1.7 ×"]
    memory = ["", stored[1], "", "", lone[1], convolved[1], "", ""]
    print_table(
        ("what", "wavefield", "beside", "ratio", "target", "worker's peak"),
        [(*row, *rest) for row, *rest in zip(rows, targets, memory, strict=True)],
    )


def on_one_core():
    avx2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    rates = {
        "Kernel, real B, float32": own("kernel", "float32", 256, 1),
        "Compiled for AVX2": own("kernel", "float32", 256, 1, **avx2),
        "Complex B": own("kernel", "complex64", 256, 1),
        "Real B, float64": own("kernel", "float64", 128, 1),
        "16 realizations": own("kernel", "float32", 16, 1),
        "One realization": own("kernel", "float32", 1, 1),
        "Building the bicoherence, in pairs": own("build"),
    }
    first = next(iter(rates.values()))
    rows = [(name, rate(value), f"{value / first:.0%}") for name, value in rates.items()]
    print_table(("on one core", "rate", "of the first"), rows)


def waits():
    commands = {
        "`--help`": lambda: measured("--help"),
        "`plan` of the bridge": lambda: measured("plan", PIPELINES / "bridge.toml"),
        "`plan` of the 2 TB grid": lambda: measured("plan", PIPELINES / "paper_2tb.toml"),
    }
    rows = [
        (name, f"{min(command().seconds for _ in range(REPEAT)):.2f} s")
        for name, command in commands.items()
    ]
    print_table(("command", "wall time"), rows)


def codecs():
    rows = [
        (name, f"{share:.0%}", f"{write:.2f} s", f"{read:.2f} s")
        for name, (share, write, read) in own("codecs").items()
    ]
    print_table(("Blosc", "size", "to pack 1 GB", "to unpack"), rows)


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        against_targets(Path(name))
        on_one_core()
        waits()
        codecs()
