"""What a kurtosis, a `banded` table and bursts cost, and how well the kurtosis is met.

python -m tests.benchmarks.gusts [speed] [solve] [kurtosis] [bursts]

`speed` is the suspension bridge of 1,000 nodes, for 600 s at 0.1 s, with u, v and w all coupled.
`bursts` is that bridge as `suspension.toml` has its models, and the plane of `rotor.toml`.
Times are CPU seconds.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import scipy.signal

import wavefield as wf
from tests.benchmarks.measure import machine, print_table
from tests.helpers.bursts import with_bursts
from tests.helpers.structures import bridge_nodes
from tests.helpers.support import PIPELINES
from wavefield.engines.protocol import Request
from wavefield.engines.randomness import Randomness
from wavefield.engines.structure.factors import factor_in_memory
from wavefield.engines.structure.realizations import BatchSettings, field_blocks
from wavefield.engines.structure.run_setup import PointwiseSetup
from wavefield.srm.point.kurtosis import kurtosis

BATCH = 2
REPEATS = 2
BURST_REPEATS = 5
EVERY = 15
QUADRATIC = wf.models.Quadratic(0.3, -0.1)
TABLE = np.add.outer(*[np.linspace(0.15 - 0.04j, 0.05 - 0.1j, 9)] * 2)
BANDED = wf.models.Banded(
    edges=[0, *(0.0007 * 2 ** np.arange(9))], real=TABLE.real, imaginary=TABLE.imag
)
MODELS = {
    "`quadratic`": (QUADRATIC, ""),
    "`quadratic` with `kurtosis`": (replace(QUADRATIC, kurtosis=4.0), "≤ 1.5 ×"),
    "`banded`, 9 bands": (BANDED, "≤ 3 ×"),
    "`banded` with `kurtosis`": (replace(BANDED, kurtosis=4.0), ""),
}


def setups(model, nodes):
    case = wf.load_case(PIPELINES / "suspension.toml")
    case = replace(
        case,
        domain=replace(case.domain, structure=nodes, time_step=0.1),
        components={k: replace(part, bispectrum=model) for k, part in case.components.items()},
    )
    return [PointwiseSetup.of(Request(case, Randomness(1)), name) for name in "uv"]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def speed():
    """A worker's task, without reading the factors or writing, which would flatter the ratios.

    Every fifteenth factor is timed. Applying one costs the same for any model, so they are shared.
    """
    rows = []
    dtype = np.dtype("f4")
    kept = {}
    for label, (model, target) in MODELS.items():
        seconds = factoring = 0.0
        for setup in setups(model, bridge_nodes(1000)):
            solved = setup.target.solve()
            scheme = setup.scheme
            knots = scheme.knots.rows
            own = kept.setdefault(setup.target.names, {})
            own |= {row: factor_in_memory(solved, row, 0, dtype) for row in knots if row not in own}
            factors = [own[row] for row in knots]
            times = [
                timed(factor_in_memory, solved, r, scheme.passes, dtype)[1] for r in knots[7::EVERY]
            ]
            settings = BatchSettings(
                knots=scheme.knots,
                unique_index=setup.unique_index,
                chunks=setup.chunks,
                seed=1,
                dtype=dtype,
            )
            tasks = (field_blocks(range(BATCH), solved, settings, factors) for _ in range(REPEATS))
            seconds += min(timed(sum, (1 for _ in task))[1] for task in tasks) / BATCH
            factoring += np.mean(times) * len(knots)
        rows.append((label, factoring, seconds, target))
    print_table(
        ("1,000 nodes", "the factors", "a realization", "ratio", "target"),
        [(a, f"{b:.0f} s", f"{c:.2f} s", f"{c / rows[0][2]:.2f} ×", d) for a, b, c, d in rows],
    )


def _realization_task(setup, factors):
    """A function that makes one batch, and returns the seconds of each of its chunks."""
    solved = setup.target.solve()
    settings = BatchSettings(
        knots=setup.scheme.knots,
        unique_index=setup.unique_index,
        chunks=setup.chunks,
        seed=1,
        dtype=np.dtype("f4"),
    )

    def task():
        start = time.process_time()
        ends = [time.process_time() for _ in field_blocks(range(BATCH), solved, settings, factors)]
        return np.diff([start, *ends])

    return task


def bursts():
    """A worker's task, as in `speed`. The two cases take turns, and each chunk's best counts."""
    bridge = wf.load_case(PIPELINES / "suspension.toml")
    domain = replace(bridge.domain, structure=bridge_nodes(1000), time_step=0.1)
    cases = {
        "1,000 nodes": (replace(bridge, domain=domain), "uv"),
        "32 × 32 plane": (wf.load_case(PIPELINES / "rotor.toml"), "uvw"),
    }
    rows = []
    for label, (case, first_names) in cases.items():
        seconds = np.zeros(2)
        for name in first_names:
            pair = [
                PointwiseSetup.of(Request(each, Randomness(1)), name)
                for each in (case, with_bursts(case))
            ]
            solved = pair[0].target.solve()
            knots = {row for setup in pair for row in setup.scheme.knots.rows}
            factors = {row: factor_in_memory(solved, row, 0, np.dtype("f4")) for row in knots}
            tasks = [
                _realization_task(setup, [factors[row] for row in setup.scheme.knots.rows])
                for setup in pair
            ]
            times = [[task() for task in tasks] for _ in range(BURST_REPEATS)]
            seconds += np.min(times, axis=0).sum(axis=1) / BATCH
        steady, bursty = seconds
        ratio = f"{bursty / steady:.2f} ×"
        rows.append((label, f"{steady:.2f} s", f"{bursty:.2f} s", ratio, "≤ 1.75 ×"))
    print_table(("a realization", "without bursts", "with them", "ratio", "target"), rows)


def solve():
    rows = []
    heights = np.linspace(5, 250, 3000)
    for label, (model, _) in list(MODELS.items())[1:]:
        setup = setups(model, np.column_stack([0 * heights, 0 * heights, heights]))[1]
        setup.target.at([0]).solve()
        solved, seconds = timed(setup.target.solve)
        points = (solved.couplings[0].series[level] for level in range(7, 3000, 31))
        miss = model.kurtosis and max(abs(kurtosis(p) / model.kurtosis - 1) for p in points)
        rows.append((label, f"{seconds:.1f} s", f"{miss:.3%}" if miss else ""))
    print_table(("3,000 distinct spectra", "the solve", "the kurtosis is off by at most"), rows)


def sampled_kurtosis():
    rows = []
    for targets in (0, 0, 2.8), (0, 0, 3.5), (0.5, -0.2, 4), (0.5, -0.2, 5), (0.5, -0.1, 6):
        case = wf.Case(
            domain={"points": 1, "duration": 600.0, "time_step": 1.0},
            wind={"mean_speed": 40.0, "height": 60.0, "roughness_length": 0.05},
            components={
                "u": {"spectrum": {"model": "n400"}, "resolved_std": 1.0}
                | {"bispectrum": wf.models.Quadratic(*targets)}
            },
            ensemble={"realizations": 20_000, "seed": 1},
        )
        u = wf.fields(case)["u"].values[:, 0]
        turned = scipy.signal.hilbert(u).imag
        square = u * u
        powers = square, square * u, turned * turned * turned, square * square
        found = np.array([power.mean(axis=1, dtype=float) for power in powers])
        found[3] -= 2 * targets[2] * (found[0] - 1)
        cells = (f"{x.mean():z.3f} ± {x.std() / len(x) ** 0.5:.3f}" for x in found)
        rows.append((", ".join(map(str, targets)), *cells))
    print_table(("asked", "variance", "skewness", "asymmetry", "kurtosis"), rows)


PARTS = {"speed": speed, "solve": solve, "kurtosis": sampled_kurtosis, "bursts": bursts}

if __name__ == "__main__":
    print(machine())
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
