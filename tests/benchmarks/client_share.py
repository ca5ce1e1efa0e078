"""What the client and its scheduler take of an ensemble in blocks, on 16 workers.

python -m tests.benchmarks.client_share

Their work is serial, so a realization's time on a worker, over theirs, is the number of workers
that they can keep busy. Times are CPU seconds, which do not need 16 cores. Exits with 1 if that
number is under 500 for `pipelines/long_span.toml`.
"""

import math
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import psutil

import wavefield as wf
from tests.benchmarks.measure import machine, print_table
from tests.helpers.support import PIPELINES, write_case
from wavefield.cluster.clients import local_client
from wavefield.cluster.dispatch import Dispatcher
from wavefield.engines.blocked import sharing

WORKERS = 16
TARGET_WORKERS = 500
LONG_SPAN = PIPELINES / "long_span.toml"
# A fifth of the long span's modes, and still as many blocks.
SHORTER = {"length": 2000.0, "points": 2001, "duration": 1800.0}
IDLE_SECONDS = 20


class Use(NamedTuple):
    """The tasks, and the CPU and wall seconds, that one added realization takes."""

    tasks: float
    client: float
    workers: float
    wall: float


def clocks():
    """Return the CPU seconds of this process and of its workers, and the wall clock."""
    workers = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return time.process_time(), workers, time.monotonic()


def added(case, store, client, *, has, adds):
    """Extend a store, and measure from the start of the realizations' first stage."""
    start = []
    tasks = []
    submit = Dispatcher.submit

    def counted(*arguments, **options):
        tasks.append(bool(start))
        return submit(*arguments, **options)

    def progress(stage, done, total):
        if not start and stage in ("u: pure part, along κ", "u: realizations"):
            start.extend(clocks())
        end[:] = clocks() if done >= total else end

    end = []
    with mock.patch.object(Dispatcher, "submit", counted):
        wf.run(case, store, realizations=has + adds, client=client, progress=progress)
    seconds = [(after - before) / adds for before, after in zip(start, end, strict=True)]
    return Use(sum(tasks) / adds, *seconds)


def idle_rate():
    """Return this process's CPU seconds in each second, while its workers have nothing to do."""
    before = time.process_time()
    time.sleep(IDLE_SECONDS)
    return (time.process_time() - before) / IDLE_SECONDS


def main(folder):
    case = write_case(folder, LONG_SPAN.read_text("utf-8"), **SHORTER)
    store = folder / "s.zarr"
    with local_client(WORKERS, 10**9) as client:
        wf.run(case, store, realizations=1, client=client)
        with mock.patch.object(sharing, "FEWEST_THREADS_ALONE", math.inf):
            together = added(case, store, client, has=1, adds=4)
        alone = added(case, store, client, has=5, adds=WORKERS)
        idle = idle_rate()
    print(f"With idle workers, the client takes {idle:.1%} of a core.")

    # The client's time does not grow with the lattice, and a worker's is in proportion to it.
    sizes = [wf.plan(each).components["u"] for each in (LONG_SPAN, case)]
    long_modes, short_modes = (size.frequencies * size.wavenumbers for size in sizes)
    rows = []
    for name, use in (("Together", together), ("Alone", alone)):
        # This counts what the client spends on idle workers too, so it errs on the low side.
        limit = use.workers * long_modes / short_modes / use.client
        rows.append(
            (
                name,
                f"{use.tasks:.0f}",
                f"{use.workers:.1f} s",
                f"{1e3 * use.client:.0f} ms",
                f"{1e3 * idle * use.wall:.0f} ms",
                f"{use.client / (use.client + use.workers):.1%}",
                f"{limit:,.0f}",
            )
        )
    header = "", "tasks", "workers", "client", "of which idle", "its share", "workers at 5 km"
    print_table(header, rows)
    return limit


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        most_workers = main(Path(name))
    sys.exit(0 if most_workers >= TARGET_WORKERS else "missed: the workers that a client can feed")
