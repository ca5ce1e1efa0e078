"""What the client and its scheduler take of an ensemble in blocks, with 16 workers and with 500.

python -m tests.benchmarks.client_share

Their work is serial, so a realization's time on a worker, over theirs, is the number of workers
that they can keep busy. Their time depends on the tasks and the workers, and not on the size of a
block. So it is measured on a tiny lattice, with all the workers in one other process. Times are CPU
seconds. Exits with 1 if they cannot keep 500 workers busy on `pipelines/long_span.toml`.
"""

import asyncio
import contextlib
import logging
import math
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import dask
from distributed import Client, LocalCluster, Worker

import wavefield as wf
from tests.benchmarks.measure import machine, print_table
from tests.helpers.processes import started
from tests.helpers.support import PIPELINES, ROOT, small_case
from wavefield.cluster.dispatch import Dispatcher
from wavefield.cluster.requirements import ResourceRequirements
from wavefield.engines.blocked import block_sizes, engine, sharing
from wavefield.engines.blocked.ensemble import ALONE_TITLE
from wavefield.engines.blocked.realizations import TRANSFORM_TITLE
from wavefield.store import layout

TARGET_WORKERS = 500
IDLE_SECONDS = 10
# The smallest lattice that counts as large. A larger one takes longer for each mode.
LARGE = small_case(length=800.0, points=801, duration=2800.0)
FIRST_STAGES = (f"u: {TRANSFORM_TITLE}", f"u: {ALONE_TITLE}")


class Use(NamedTuple):
    """The tasks of one added realization, and the CPU seconds that it takes of this process."""

    tasks: float
    seconds: float


async def serve(address, count):
    """Be so many workers, which leave out the supervision that one process cannot do for all."""
    quiet = {
        "distributed.admin.tick.interval": "1h",
        "distributed.admin.system-monitor.interval": "1h",
        "distributed.worker.memory.monitor-interval": "1h",
        "distributed.worker.profile.enabled": False,
    }
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    with dask.config.set(quiet):
        workers = [
            await Worker(address, nthreads=1, memory_limit="2GB", **options) for _ in range(count)
        ]
        await workers[0].finished()


@contextlib.contextmanager
def cluster_of(count):
    """Yield a client whose scheduler is in this process, as a queue's is."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        started(sys.executable, "-m", __spec__.name, cluster.scheduler_address, count, cwd=ROOT),
    ):
        client.wait_for_workers(count, timeout=600)
        yield client


def added(case, store, adds, **options):
    """Add realizations in blocks to a store of one, and measure from their first stage on."""
    clock = []
    counted = []
    submit = Dispatcher.submit

    def counting(*arguments, **keywords):
        counted.append(bool(clock))
        return submit(*arguments, **keywords)

    def progress(stage, *_):
        if clock or stage in FIRST_STAGES:
            clock.append(time.process_time())

    with mock.patch.object(engine.BlockedGaussian, "_why_in_blocks", return_value="of a benchmark"):
        wf.run(case, store, realizations=1, **options)
        with mock.patch.object(Dispatcher, "submit", counting):
            wf.run(case, store, realizations=1 + adds, progress=progress, **options)
    return Use(tasks=sum(counted) / adds, seconds=(clock[-1] - clock[0]) / adds)


def long_span_seconds(folder):
    """Return a worker's time for a realization of the long span, scaled up from `LARGE`."""
    with mock.patch.object(ResourceRequirements, "limit_in_process", return_value=2 * 10**9):
        seconds = added(LARGE, folder / "large.zarr", 3).seconds
    plans = [wf.plan(case).components["u"] for case in (PIPELINES / "long_span.toml", LARGE)]
    long_modes, modes = (plan.frequencies * plan.wavenumbers for plan in plans)
    return seconds * long_modes / modes


def as_large(points):
    """Have any lattice count as large, with chunks of one realization and so many points."""
    patches = contextlib.ExitStack()
    patches.enter_context(mock.patch.multiple(engine, LARGE_MODES=0, NARROWEST=1))
    patches.enter_context(
        mock.patch.object(layout, "field_chunks", lambda _, steps, *__: (1, points, steps))
    )
    return patches


def together(store, client):
    """Measure a lattice that is cut into as many blocks as the long span."""
    with (
        as_large(points=8),
        mock.patch.object(sharing, "FEWEST_THREADS_ALONE", math.inf),
        mock.patch.object(block_sizes, "SMALLEST_BLOCK_BYTES", 1),
        mock.patch.object(layout, "grid_rows", return_value=8),
        mock.patch.object(engine, "grid_rows", return_value=8),
    ):
        return added(small_case(points=256, length=500.0, duration=256.0), store, 4, client=client)


def alone(store, client, adds):
    with as_large(points=9):
        return added(small_case(), store, adds, client=client)


def idle_load():
    """Return the fraction of a core that this process takes while the workers do nothing."""
    before = time.process_time()
    time.sleep(IDLE_SECONDS)
    return (time.process_time() - before) / IDLE_SECONDS


def main(folder):
    seconds = long_span_seconds(folder)
    print(f"A realization of the long span takes a worker {seconds:.0f} s.\n", flush=True)
    rows = []

    def add_row(name, use, idle):
        most_workers = (1 - idle) * seconds / use.seconds
        share = use.seconds / (use.seconds + seconds)
        times = f"{1e3 * use.seconds:.0f} ms", f"{share:.2%}", f"{idle:.1%}"
        rows.append((name, f"{use.tasks:.0f}", *times, f"{most_workers:,.0f}"))
        return most_workers

    with cluster_of(16) as client:
        idle = idle_load()
        add_row("16, together", together(folder / "together.zarr", client), idle)
        add_row("16, alone", alone(folder / "few.zarr", client, 160), idle)
    with cluster_of(TARGET_WORKERS) as client:
        idle = idle_load()
        use = alone(folder / "many.zarr", client, 2 * TARGET_WORKERS)
        most_workers = add_row(f"{TARGET_WORKERS}, alone", use, idle)
    header = "workers", "tasks", "client", "its share", "idle load", "workers that it can feed"
    print_table(header, rows)
    return most_workers


if __name__ == "__main__":
    # Each worker has several sockets.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    if sys.argv[1:]:
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
        sys.exit()
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        is_met = main(Path(name)) >= TARGET_WORKERS
    sys.exit(0 if is_met else "missed: the workers that the client can feed")
